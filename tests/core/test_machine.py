from threadpoolctl import threadpool_info, threadpool_limits

from regtr.core import machine

LIMITED = {pool["filepath"] for pool in machine._pools().select(user_api="blas").info()}


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["filepath"] in LIMITED}


def test_overlapping_limits_last_until_each_has_ended():
    with threadpool_limits(2):
        before = blas_threads(), machine.threads()
        blas, whole = machine.one_blas_thread(), machine.one_thread()
        blas.__enter__()
        assert (blas_threads(), machine.threads()) == ({1}, before[1])
        with whole:
            blas.__exit__(None, None, None)
            assert (blas_threads(), machine.threads()) == ({1}, 1)
        assert (blas_threads(), machine.threads()) == before
