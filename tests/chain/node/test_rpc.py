from peerwatt.chain.node.devnet import fund
from peerwatt.chain.node.keys import Key


def test_batch_whose_answers_lack_an_id_is_not_trusted_for_its_order(node, monkeypatch):
    accounts = [Key.development(name).address for name in "ab"]
    for wei, account in enumerate(accounts, 1):
        fund(node, [account], wei)
    ask = node._provider.make_batch_request
    monkeypatch.setattr(
        node._provider, "make_batch_request", lambda calls: [each | {"id": None} for each in ask(calls)[::-1]]
    )

    assert node.results("eth_getBalance", [(account, "latest") for account in accounts]) == ["0x1", "0x2"]
