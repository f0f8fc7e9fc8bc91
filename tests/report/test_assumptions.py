from tests.plans.stories import relay
from up_stnu.report.assumptions import assumptions_of


def test_the_page_says_what_was_assumed():
    story = relay()
    result = story.validate(uncertain={"a": "normal(6, 1)", story["b"]: "-10%..+25%"}, deadline=20)
    assert assumptions_of(result.validation) == [
        ("deadline", "20"),
        ("risk", "0.01"),
        ("starts", "flexible"),
        ("epsilon", "0.001"),
        ("duration of a", "normal(6, 1)"),
        ("duration of (b)", "10% shorter to 25% longer"),
        ("every other duration", "any that the domain allows"),
    ]
    assert "<td>normal(6, 1)</td>" in result._repr_html_()
