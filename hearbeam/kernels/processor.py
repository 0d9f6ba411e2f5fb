"""The processor that numba compiles for: this one, unless NUMBA_CPU_NAME or NUMBA_CPU_FEATURES says otherwise."""

from typing import Any

import llvmlite.binding as llvm
import numba

_config: Any = numba.config


def _features() -> str:
    if _config.CPU_FEATURES is not None:
        return str(_config.CPU_FEATURES)
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on every platform
        return ""
    if not _config.ENABLE_AVX:
        features.update({name: False for name in features if name.startswith("avx")})
    return str(features.flatten())


NAME: str = _config.CPU_NAME or llvm.get_host_cpu_name()
FEATURES = _features()
"""As LLVM lists them: "+avx2,-avx512f,..."."""
