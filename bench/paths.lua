-- For wrk: asks for each path in a file in turn. With "once", it times a single pass.
local ffi = require("ffi")
ffi.cdef("typedef struct { long seconds, nanoseconds; } moment; int clock_gettime(int, moment *);")

local function now()
  local moment = ffi.new("moment")
  ffi.C.clock_gettime(1, moment)
  return tonumber(moment.seconds) + tonumber(moment.nanoseconds) / 1e9
end

-- wrk makes one request to look at, and does not send it.
local requests, asked, answered, is_once, start = {}, -1, 0, false, nil
local idle

function init(args)
  for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format("GET", path) end
  is_once, start, idle = args[2] == "once", now(), wrk.format("GET", "/_/health")
  if not is_once then return end
  response = function(status, _, body)
    assert(status == 200)
    if body ~= "ok\n" then answered = answered + 1 end
    if answered == #requests then
      print("pass " .. now() - start)
      os.exit(0)
    end
  end
end

function request()
  asked = asked + 1
  if is_once and asked > #requests then return idle end
  return requests[(asked - 1) % #requests + 1]
end

function done(summary, latency)
  local errors = 0
  for _, count in pairs(summary.errors) do errors = errors + count end
  print("result", summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000, errors)
end
