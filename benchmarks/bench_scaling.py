"""Two workers against one."""

import tempfile
import time

from measuring import WEIBULL, separate_cluster, sobol_job

import ruindask as rd


def timed(job, client):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        rd.run(job, f"{folder}/out.zarr", client)
        return time.perf_counter() - start


def warm_up(client):
    timed(sobol_job(WEIBULL, 2**12, block_size=256), client)


def speed_up():
    job, seconds = sobol_job(WEIBULL, 2**24), {}
    for workers in (1, 2):
        with separate_cluster(workers) as (client, _):
            warm_up(client)
            seconds[workers] = timed(job, client)
    print(f"one worker {seconds[1]:.1f} s, two {seconds[2]:.1f} s: {seconds[1] / seconds[2]:.2f} times as fast")


if __name__ == "__main__":
    speed_up()
