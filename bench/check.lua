-- Has wrk count every response that is not the page.
local threads = {}
wrong = 0

function setup(thread) table.insert(threads, thread) end

function response(status, _, body)
  if status ~= 200 or body ~= "hello" then wrong = wrong + 1 end
end

function done(summary)
  print(string.format("result %d %d %d", summary.requests, summary.duration, threads[1]:get("wrong")))
end
