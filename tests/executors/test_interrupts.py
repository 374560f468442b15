import signal

import pytest

from asmiga_tune._executors.base import interrupt_deferred
from tests.executors.probe import ctrl_c_enabled


@pytest.mark.parametrize("n_presses", [1, 3])
def test_only_a_first_ctrl_c_is_put_off(n_presses):
    survived = []

    def press():
        with interrupt_deferred():
            for number in range(n_presses):
                signal.raise_signal(signal.SIGINT)
                survived.append(number)

    with ctrl_c_enabled():
        with pytest.raises(KeyboardInterrupt):
            press()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert survived == [0]
