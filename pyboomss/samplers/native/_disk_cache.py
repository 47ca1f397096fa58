"""numba's cache of compiled kernels, made to survive damaged files. Import it only with numba."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache


class ForgivingCache(FunctionCache):
    """What cannot be read is compiled again, and what cannot be written is not kept."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Bad bytes can make pickle and LLVM raise anything.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # Saving first reads the index, which may be the damaged file.
            with suppress(OSError):
                self.flush()
                super().save_overload(sig, data)
