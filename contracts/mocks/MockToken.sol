// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @title MockToken
/// @notice An ERC-20 for tests, with the oddities that real ones have.
contract MockToken {
    // solhint-disable use-natspec
    uint8 public immutable decimals;
    /// @dev Like USDT: transfers return nothing, and an allowance changes only by way of zero.
    bool private immutable _silent;
    uint256 private immutable _feePercent;

    mapping(address account => uint256) public balanceOf;
    mapping(address account => mapping(address spender => uint256)) public allowance;

    error AllowanceNotZero();

    constructor(uint8 decimals_, bool silent, uint256 feePercent) {
        (decimals, _silent, _feePercent) = (decimals_, silent, feePercent);
    }

    function mint(address to, uint256 amount) external {
        balanceOf[to] += amount;
    }

    function approve(address spender, uint256 amount) external returns (bool) {
        require(!_silent || amount == 0 || allowance[msg.sender][spender] == 0, AllowanceNotZero());
        allowance[msg.sender][spender] = amount;
        return _answer();
    }

    function transfer(address to, uint256 amount) external returns (bool) {
        _move(msg.sender, to, amount);
        return _answer();
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        allowance[from][msg.sender] -= amount;
        _move(from, to, amount);
        return _answer();
    }

    function _move(address from, address to, uint256 amount) private {
        balanceOf[from] -= amount;
        balanceOf[to] += amount - (amount * _feePercent) / 100;
    }

    function _answer() private view returns (bool) {
        if (!_silent) return true;
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            return(0, 0)
        }
    }
}
