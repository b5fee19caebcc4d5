-- Has wrk send a file of requests in turn, and check every response.
-- Arguments: the file, what each body must be, a header that each response has (or ""), the first counter.
-- A body must match a pattern that starts with ^, or else hold each line of the text. Searching a long body for a pattern
-- takes wrk several microseconds, which would count against the server.

local requests, texts, pattern, header, counter, thread = {}, {}
wrong, example = 0, ""

function setup(only_thread)
  thread = only_thread
end

function init(args)
  pattern, header, counter = args[2], args[3], tonumber(args[4])
  if pattern:sub(1, 1) ~= "^" then
    for text in pattern:gmatch("[^\n]+") do
      texts[#texts + 1] = text
    end
  end
  local file = assert(io.open(args[1]))
  for text in file:read("*a"):gmatch("[^\30]+") do
    local from, to = text:find("##########", 1, true)
    requests[#requests + 1] = from and { text:sub(1, from - 1), text:sub(to + 1) } or { text }
  end
  file:close()
end

function request()
  counter = counter + 1
  local parts = requests[counter % #requests + 1]
  return parts[2] and parts[1] .. counter .. parts[2] or parts[1]
end

local function is_expected(body)
  if #texts == 0 then
    return body:find(pattern)
  end
  for _, text in ipairs(texts) do
    if not body:find(text, 1, true) then
      return false
    end
  end
  return true
end

local started = false

function response(status, headers, body)
  if not started then
    started = true
    io.write("started\n")
    io.flush()
  end
  body = body or ""
  if status ~= 200 or not is_expected(body) or (header ~= "" and not headers[header]) then
    wrong, example = wrong + 1, status .. " " .. body:sub(1, 200):gsub("%c", " ")
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = thread:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format("result %d %d %d %d %d\n", summary.requests, summary.duration, latency:percentile(99),
    latency.max, failed), "example ", thread:get("example"), "\n")
end
