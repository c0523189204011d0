"""What a greedy member tries on the side. Its late bids and withheld readings are part of each market's game."""

from dataclasses import replace

from peerwatt.chain.community.packing import SIGNATURE_BYTES, Claim
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.community.signed_withdrawal import withdrawal_digest, withdrawal_nonce
from peerwatt.chain.node.keys import sign_digest
from tests.stateful.world import address, key


def join_again(game, name, call):
    if address(name) in game.record.locked():
        game.world.ploy("member: joins twice", name, call)


def escape(game, name):
    """Get out of a trade once it is known how it has turned out."""
    world, record = game.world, game.record
    if record.stage == Stage.DELIVERING and (world.now <= record.deadline or record.binding):
        world.ploy("member: voids a bad trade", name, game.void_call)
        world.ploy("member: vetoes a bad trade", name, record.market.call("veto", game.id))


def borrow_readings(game, name, signed):
    """Post what a meter signed for another member, or for this one in another round."""
    readings, signature = signed[:-SIGNATURE_BYTES], signed[-SIGNATURE_BYTES:]
    call = game.record.market.call("postReadings", game.id, address(name), readings, signature)
    game.world.ploy("member: replays signed readings", name, call)


def take_payouts(game, name, release):
    """Put its own name on another's payout, raise its own, or ask the Vault itself."""
    world, entry, label = game.world, game.world.function(release), "member: takes another's payout"
    round_id, below, claims, tags = entry.decode_call(release.data)
    for place, claim in enumerate(map(Claim.of, claims)):
        mine = Claim(address(name), claim.amount + (claim.account == address(name)))
        data = entry.encode(round_id, below, [*claims[:place], int(mine), *claims[place + 1 :]], tags)
        world.ploy(label, name, replace(release, data=release.data[:4] + data))
    world.ploy(label, name, world.vault.call("payOut", round_id, [int(Claim(address(name), 1))]))


def relay_withdrawal(world, thief, name):
    """Carry another's signed withdrawal: first redirected or raised, then as signed, and then again."""
    member, deadline = address(name), world.now + world.any([-1, 0, 0, 60])
    amount, nonce = world.free[member] // 1_000, withdrawal_nonce(world.community, member)
    signature = sign_digest(
        key(name), withdrawal_digest(world.community, member, amount, member, nonce, deadline)
    )

    def call(amount=amount, to=member, deadline=deadline):
        return world.vault.call("withdrawBySignature", member, amount, to, deadline, signature)

    for altered in (call(to=address(thief)), call(amount=amount + 1), call(deadline=deadline + 1)):
        world.ploy("member: alters a signed withdrawal", thief, altered)
    refusal = world.attempt(thief, call(), -amount, member)
    assert bool(refusal) == (deadline < world.now), refusal
    world.paths["a signed withdrawal"] += not refusal
    world.ploy("member: replays a signed withdrawal", thief, call())
