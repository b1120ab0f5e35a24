#!/bin/sh
# Written by Pleach, and rewritten at each start. Remove this line to make the hook your own.
pleach=@PROGRAM@
[ -x "$pleach" ] || exit 0
exec "$pleach" git-hook @HOOK@
