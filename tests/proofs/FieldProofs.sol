// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Bill} from "../../contracts/libraries/Bill.sol";
import {AmountTooLarge, Claim, claimOf} from "../../contracts/libraries/Claim.sol";
import {Order, orderAt} from "../../contracts/records/BidRecords.sol";
import {Cursor, Energy, startOf} from "../../contracts/records/Cursor.sol";
import {Deviation, deviationAt, Offer, offerAt, Planned, plannedAt, writeDeviation} from "../../contracts/records/WindSlots.sol";
import {anyBytes, anySigned, both, Proof, VM} from "./Proof.sol";

/// @notice The packed words, and one slot of each kind of series, among any other slots.
contract FieldProofs is Proof {
    /// @dev Returns the fields in one slot of a series.
    function(Cursor, uint256) internal pure returns (bytes memory) private _reader;

    function proveClaim(address account, uint256 amount) external view proof {
        try this.pack(account, amount) returns (Claim claim) {
            assert(bytes32(Claim.unwrap(claim)) == bytes32(abi.encodePacked(account, uint96(amount))));
            assert(both(claim.account() == account, claim.amount() == amount));
        } catch (bytes memory reason) {
            assert(both(amount >= 2 ** 96, bytes4(reason) == AmountTooLarge.selector));
        }
    }

    function proveBill(address member, uint32 mandate, int64 amount) external view proof {
        Bill bill = Bill.wrap(uint256(bytes32(abi.encodePacked(member, mandate, amount))));
        assert(both(bill.member() == member, both(bill.mandate() == mandate, bill.amount() == amount)));
    }

    function proveEnergy() external proof {
        (uint256 field, int256 value) = anySigned(32);
        _assertReads(_energy, abi.encodePacked(uint32(field)), abi.encode(field / 2, field % 2, value));
    }

    function proveAmount() external proof {
        (uint256 field, int256 value) = anySigned(64);
        _assertReads(_amount, abi.encodePacked(uint64(field)), abi.encode(value));
    }

    function provePrice() external proof {
        (uint256 field, int256 value) = anySigned(40);
        _assertReads(_price, abi.encodePacked(uint40(field)), abi.encode(value));
    }

    function proveOrder(uint32 quantity, uint40 level) external proof {
        _assertReads(_order, abi.encodePacked(quantity, level), abi.encode(quantity / 2, quantity % 2, level));
    }

    function proveOffer(uint32 upWh, uint32 downWh) external proof {
        (uint256 up, int256 upLimit) = anySigned(40);
        (uint256 down, int256 downLimit) = anySigned(40);
        _assertReads(_offer, abi.encodePacked(upWh, uint40(up), downWh, uint40(down)), abi.encode(upWh, upLimit, downWh, downLimit));
    }

    function provePlanned(uint32 forecast, uint32 quantity) external proof {
        (uint256 sell, int256 sellPrice) = anySigned(40);
        (uint256 buy, int256 buyPrice) = anySigned(40);
        bytes memory encoded = abi.encodePacked(forecast, quantity, uint40(sell), uint40(buy));
        _assertReads(_planned, encoded, abi.encode(forecast, quantity, sellPrice, buyPrice));
    }

    function proveDeviation() external proof {
        (bytes memory encoded, int256[3] memory values) = _anyDeviation();
        _assertReads(_deviation, encoded, abi.encode(values));
    }

    /// @notice Writing one of three slots leaves the others, and the series' length, as they were.
    function proveWritingADeviation() external view proof {
        (bytes memory encoded, int256[3] memory values) = _anyDeviation();
        for (uint256 i; i < 3; ++i) {
            // The contract never writes minus zero.
            VM.assume(!both(values[i] == 0, encoded[5 * i + 4] != 0));
        }
        for (uint256 slot; slot < 3; ++slot) {
            (bytes memory earlier, bytes memory later) = (anyBytes(15 * slot), anyBytes(15 * (2 - slot)));
            bytes memory series = bytes.concat(earlier, new bytes(15), later);
            writeDeviation(series, slot, values[0], values[1], values[2]);
            VM.assertEq(series, bytes.concat(earlier, encoded, later));
        }
    }

    function pack(address account, uint256 amount) external pure returns (Claim) {
        return claimOf(account, amount);
    }

    function read(bytes calldata series, uint256 slot) external view returns (bytes memory) {
        return _reader(startOf(series), slot);
    }

    function _assertReads(
        function(Cursor, uint256) internal pure returns (bytes memory) reader,
        bytes memory encoded,
        bytes memory fields
    ) private {
        _reader = reader;
        uint8[3] memory slots = [0, 1, 99];
        for (uint256 i; i < slots.length; ++i) {
            try this.read(bytes.concat(anyBytes(slots[i] * encoded.length), encoded, anyBytes(32)), slots[i]) returns (
                bytes memory found
            ) {
                VM.assertEq(found, fields);
            } catch {
                assert(false);
            }
        }
    }

    function _anyDeviation() private pure returns (bytes memory encoded, int256[3] memory values) {
        for (uint256 i; i < 3; ++i) {
            uint256 field;
            (field, values[i]) = anySigned(40);
            encoded = abi.encodePacked(encoded, uint40(field));
        }
    }

    function _energy(Cursor series, uint256 slot) private pure returns (bytes memory) {
        Energy energy = series.energyAt(slot);
        return abi.encode(energy.size(), energy.isDrawn(), energy.signed());
    }

    function _amount(Cursor series, uint256 slot) private pure returns (bytes memory) {
        return abi.encode(series.amountAt(slot));
    }

    function _price(Cursor series, uint256 slot) private pure returns (bytes memory) {
        return abi.encode(series.priceAt(slot));
    }

    function _order(Cursor series, uint256 slot) private pure returns (bytes memory) {
        Order order = orderAt(series, slot);
        return abi.encode(order.wh(), order.buys(), order.level());
    }

    function _offer(Cursor series, uint256 slot) private pure returns (bytes memory) {
        Offer offer = offerAt(series, slot);
        return abi.encode(offer.upWh(), offer.upLimit(), offer.downWh(), offer.downLimit());
    }

    function _planned(Cursor series, uint256 slot) private pure returns (bytes memory) {
        Planned planned = plannedAt(series, slot);
        return abi.encode(planned.forecastWh(), planned.quantityWh(), planned.sellPrice(), planned.buyPrice());
    }

    function _deviation(Cursor series, uint256 slot) private pure returns (bytes memory) {
        Deviation deviation = deviationAt(series, slot);
        return abi.encode(deviation.surplusWh(), deviation.price(), deviation.balancingPrice());
    }
}
