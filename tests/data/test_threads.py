import threading

import pytest

from cordfield.data import threads
from cordfield.data.threads import alongside, in_parallel, thread_count


@pytest.fixture
def five_cores(monkeypatch):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(5), raising=False)
    monkeypatch.delenv("CORDFIELD_THREADS", raising=False)


@pytest.mark.usefixtures("five_cores")
def test_a_call_alongside_and_its_block_share_the_threads():
    with alongside(thread_count) as theirs:
        assert thread_count() == 3
    assert (theirs(), thread_count()) == (2, 5)


@pytest.mark.usefixtures("five_cores")
def test_an_error_gives_the_threads_back():
    with pytest.raises(ZeroDivisionError), alongside(divmod, 1, 0) as value:
        value()
    assert thread_count() == 5


@pytest.mark.usefixtures("five_cores")
@pytest.mark.parametrize(("items", "share"), [(0, None), (1, 5), (2, 2), (9, 1)])
def test_parallel_calls_share_the_threads_and_keep_their_order(items, share):
    found = in_parallel(lambda k: (k, thread_count()), range(items))
    assert found == [(k, share) for k in range(items)]


def test_with_one_thread_no_other_is_started(monkeypatch):
    monkeypatch.setenv("CORDFIELD_THREADS", "1")
    callers = []

    def note(_):
        callers.append(threading.get_ident())

    with alongside(note, 0) as value:
        in_parallel(note, range(2))
    value(), value()
    assert callers == [threading.get_ident()] * 3
