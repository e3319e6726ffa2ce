"""`twocenter info --gpu`: names each GPU, and tries one kernel of each sort on it."""

from ..kernels.gpu import cache, driver
from ..kernels.gpu.loading import device_at
from ..kernels.gpu.survey import samples


def check_gpus() -> None:
    """Prints a line for each kernel as it is tried. A failure of any is an error, once all have had their turn."""
    try:
        devices = [device_at(index) for index in range(driver.platform.count())]
        headings = [f"GPU {each.index}: {each.name}, {each.architecture}, with {each.compiler}" for each in devices]
    except driver.GpuError as error:
        raise ValueError(f"no GPU can be used: {error}") from None
    print(f"cache of CUDA kernels: {cache.folder()}")
    tried = failed = 0
    for device, heading in zip(devices, headings, strict=True):
        print(heading, flush=True)
        for sample in samples():
            try:
                sample.load(device)
                outcome = "agrees with the CPU"
            except driver.GpuError as error:
                failed, outcome = failed + 1, f"FAILED: {error}"
            tried += 1
            print(f"  {sample.name}: {outcome}", flush=True)
    if failed:
        raise ValueError(f"{failed} of {tried} kernels failed; in their place, torch and JAX use the array code")
    print(f"All {tried} kernels agree with the CPU.")
