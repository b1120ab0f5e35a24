#!/bin/sh
# Written by Pleach, and rewritten at each start. Remove this line to make the hook your own.
pleach=@PROGRAM@
if [ ! -x "$pleach" ]; then
  echo "Pleach cannot check this push: $pleach cannot be run. Start the server again to mend this."
  exit 0
fi
exec "$pleach" git-hook @HOOK@
