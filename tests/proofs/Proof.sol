// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @notice The cheat codes of Foundry that the proofs use.
interface IVm {
    function assume(bool condition) external pure;
    function assertEq(bytes calldata left, bytes calldata right) external pure;
    function envOr(string calldata name, bool otherwise) external view returns (bool);
    function load(address target, bytes32 slot) external view returns (bytes32);
    function store(address target, bytes32 slot, bytes32 value) external;
    function prank(address caller) external;
    function deal(address account, uint256 balance) external;
    function warp(uint256 time) external;
}

/// @notice Those of Halmos.
interface ISvm {
    function createUint(uint256 bits, string calldata name) external pure returns (uint256);
    function createBytes(uint256 length, string calldata name) external pure returns (bytes memory);
    function enableSymbolicStorage(address target) external;
}

IVm constant VM = IVm(address(uint160(uint256(keccak256("hevm cheat code")))));
ISvm constant SVM = ISvm(address(uint160(uint256(keccak256("svm cheat code")))));

/// @notice Halmos runs each function named `prove…` on all arguments, and looks for a failed assertion.
/// @dev It drops a path that reverts in any other way, except for a panic, which `tools.prove` has it report too.
abstract contract Proof {
    /// @dev `tools.prove` runs each proof again with this variable set. One that then passes never reaches its end.
    modifier proof() {
        _;
        assert(!VM.envOr("PROOFS_END_IN_FAILURE", false));
    }
}

/// @notice Any number of so many bits.
function any(uint256 bits) pure returns (uint256) {
    return SVM.createUint(bits, "number");
}

/// @notice Any bytes of this length.
function anyBytes(uint256 length) pure returns (bytes memory) {
    return SVM.createBytes(length, "bytes");
}

/// @notice Any signed field of so many bits, with the minus sign in the lowest, and what it stands for. Minus zero is one.
function anySigned(uint256 bits) pure returns (uint256 field, int256 value) {
    uint256 magnitude = any(bits - 1);
    unchecked {
        return any(1) == 1 ? ((magnitude << 1) | 1, -int256(magnitude)) : (magnitude << 1, int256(magnitude));
    }
}

// Solidity's `?:`, `&&` and `||` jump, and each jump doubles the paths to explore. These do not.

function pick(bool condition, uint256 ifSo, uint256 ifNot) pure returns (uint256 picked) {
    assembly ("memory-safe") {
        picked := xor(ifNot, and(xor(ifSo, ifNot), sub(0, condition)))
    }
}

function both(bool left, bool right) pure returns (bool result) {
    assembly ("memory-safe") {
        result := and(left, right)
    }
}

function either(bool left, bool right) pure returns (bool result) {
    assembly ("memory-safe") {
        result := or(left, right)
    }
}

function implies(bool premise, bool conclusion) pure returns (bool) {
    return either(!premise, conclusion);
}
