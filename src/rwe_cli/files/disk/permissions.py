"""Give a new file the owner, mode, access list and extended attributes of the one it replaces."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

_ACCESS_LISTS = {"system.posix_acl_access", "system.nfs4_acl"}
_COPIED_PREFIXES = ("user.", "security.selinux", "system.posix_acl_default", *_ACCESS_LISTS)
_RWE_PREFIX = "user.rwe."  # these describe the old content


def copy_permissions(old: Path, new: Path) -> None:
    """Copy a file's owner, mode, access list and extended attributes.

    If the group or the access list cannot be kept, the group gets no more rights than others.
    """
    status = os.stat(old)
    if sys.platform != "win32":
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(new, owner, group)
    mode = status.st_mode & 0o777
    lost = _copy_attributes(old, new)
    if lost & _ACCESS_LISTS or os.stat(new).st_gid != status.st_gid:
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):  # FAT and some network shares have no permissions
        if os.stat(new).st_mode & 0o777 != mode:  # on NFS, chmod rewrites the access list
            os.chmod(new, mode)


def _copy_attributes(old: Path, new: Path) -> set[str]:
    """Return the names of the attributes that could not be copied."""
    names: set[str] = set()
    if sys.platform == "linux":
        with suppress(OSError):
            names = {
                it
                for it in os.listxattr(old)
                if it.startswith(_COPIED_PREFIXES) and _RWE_PREFIX not in it
            }
        for name in _ACCESS_LISTS - names:  # inherited from the folder
            with suppress(OSError):
                os.removexattr(new, name)
        for name in sorted(names, reverse=True):  # an access list, last, may forbid the others
            with suppress(OSError):
                os.setxattr(new, name, os.getxattr(old, name))
                names.remove(name)
    return names
