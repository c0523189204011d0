// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @title MockCaller
/// @notice An account with code, for tests. When it is paid, it refuses or makes one call back.
contract MockCaller {
    // solhint-disable use-natspec, avoid-low-level-calls, no-complex-fallback, no-inline-assembly
    bool private _refuses;
    address private _target;
    bytes private _data;

    /// @dev The selector that the call back was refused with, or zero.
    bytes4 public refusal;

    error Refused();

    receive() external payable {
        require(!_refuses, Refused());
        address target = _target;
        if (target == address(0)) return;
        delete _target;
        (bool done, bytes memory answer) = target.call(_data);
        refusal = done ? bytes4(0) : bytes4(answer);
    }

    function refuse(bool refuses) external {
        _refuses = refuses;
    }

    function callBack(address target, bytes calldata data) external {
        (_target, _data) = (target, data);
    }

    function run(address target, bytes calldata data) external {
        (bool done, bytes memory answer) = target.call(data);
        if (done) return;
        assembly ("memory-safe") {
            revert(add(answer, 32), mload(answer))
        }
    }
}
