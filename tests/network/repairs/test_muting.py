import os

import pytest

from tests.programs import python

SCRIPT = """
import ctypes
from up_stnu.network.repairs.muting import native_output_muted
puts = ctypes.CDLL(None).puts
puts(b"before")
with native_output_muted():
    puts(b"noise")
print("after")
"""


@pytest.mark.skipif(os.name != "posix", reason="it mutes only there")
def test_only_what_is_printed_meanwhile_is_lost():
    assert python("-c", SCRIPT).split() == ["before", "after"]
