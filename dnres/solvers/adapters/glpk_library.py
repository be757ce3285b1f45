"""The part of GLPK's C interface that the adapter uses, as glpk.h declares it."""

from __future__ import annotations

import ctypes
import ctypes.util
import shutil
from contextlib import suppress
from ctypes import c_char_p, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

FREE, LOWER, UPPER, DOUBLE, FIXED = 1, 2, 3, 4, 5
INTEGER = 2
FEASIBLE, NO_FEASIBLE, OPTIMAL, UNBOUNDED = 2, 4, 5, 6
TIME_LIMIT, NO_PRIMAL, NO_DUAL, STOPPED = 9, 10, 11, 13

Callback = ctypes.CFUNCTYPE(None, c_void_p, c_void_p)
Printer = ctypes.CFUNCTYPE(c_int, c_void_p, c_char_p)


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class SimplexControls(ctypes.Structure):
    """glp_smcp. The padding covers the fields that follow, and the reserve."""

    _fields_ = (
        *_fields(c_int, "msg_lev meth pricing r_test"),
        *_fields(c_double, "tol_bnd tol_dj tol_piv obj_ll obj_ul"),
        *_fields(c_int, "it_lim tm_lim out_frq out_dly presolve"),
        ("padding", c_double * 64),
    )


class MipControls(ctypes.Structure):
    """glp_iocp."""

    _fields_ = (
        *_fields(c_int, "msg_lev br_tech bt_tech"),
        *_fields(c_double, "tol_int tol_obj"),
        *_fields(c_int, "tm_lim out_frq out_dly"),
        ("cb_func", Callback),
        ("cb_info", c_void_p),
        *_fields(c_int, "cb_size pp_tech"),
        ("mip_gap", c_double),
        *_fields(
            c_int, "mir_cuts gmi_cuts cov_cuts clq_cuts presolve binarize fp_heur ps_heur ps_tm_lim sr_heur"
        ),
        ("padding", c_double * 64),
    )


_SIGNATURES: dict[str, tuple[Any, ...]] = {  # The result, then the arguments.
    "glp_version": (c_char_p,),
    "glp_term_out": (c_int, c_int),
    "glp_term_hook": (None, c_void_p, c_void_p),
    "glp_create_prob": (c_void_p,),
    "glp_delete_prob": (None, c_void_p),
    "glp_add_rows": (c_int, c_void_p, c_int),
    "glp_add_cols": (c_int, c_void_p, c_int),
    "glp_set_row_bnds": (None, c_void_p, c_int, c_int, c_double, c_double),
    "glp_set_col_bnds": (None, c_void_p, c_int, c_int, c_double, c_double),
    "glp_set_col_kind": (None, c_void_p, c_int, c_int),
    "glp_set_obj_coef": (None, c_void_p, c_int, c_double),
    "glp_load_matrix": (None, c_void_p, c_int, c_void_p, c_void_p, c_void_p),
    "glp_init_smcp": (None, c_void_p),
    "glp_simplex": (c_int, c_void_p, c_void_p),
    "glp_get_status": (c_int, c_void_p),
    "glp_get_col_prim": (c_double, c_void_p, c_int),
    "glp_get_row_dual": (c_double, c_void_p, c_int),
    "glp_init_iocp": (None, c_void_p),
    "glp_intopt": (c_int, c_void_p, c_void_p),
    "glp_mip_status": (c_int, c_void_p),
    "glp_mip_obj_val": (c_double, c_void_p),
    "glp_mip_col_val": (c_double, c_void_p, c_int),
    "glp_ios_get_prob": (c_void_p, c_void_p),
    "glp_ios_best_node": (c_int, c_void_p),
    "glp_ios_node_bound": (c_double, c_void_p, c_int),
    "glp_ios_tree_size": (None, c_void_p, c_void_p, c_void_p, c_void_p),
    "glp_ios_terminate": (None, c_void_p),
}


@cache
def load() -> ctypes.CDLL:
    library = _open()
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def _open() -> ctypes.CDLL:
    """Conda and Homebrew keep the library beside `glpsol`, where the system's loader does not look."""
    candidates = ["libglpk.so.40"]
    if program := shutil.which("glpsol"):
        prefix = Path(program).resolve().parents[1]
        for pattern in ("lib/libglpk.so*", "lib/libglpk*.dylib", "*/glpk*.dll"):
            candidates += map(str, prefix.glob(pattern))
    for candidate in candidates:
        with suppress(OSError):
            return ctypes.CDLL(candidate)
    if found := ctypes.util.find_library("glpk"):
        return ctypes.CDLL(found)
    raise OSError("no libglpk was found")
