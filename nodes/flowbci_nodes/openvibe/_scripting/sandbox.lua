-- Prepares a new Lua 5.1 or 5.4 for a script: it takes away every way to the system, and makes the
-- box. `host` has Python's functions. They stay in upvalues, where the script cannot reach them.

local host = ...
local error, pairs, rawget, select, tonumber, tostring, type =
  error, pairs, rawget, select, tonumber, tostring, type
local create, resume, running, status, yield =
  coroutine.create, coroutine.resume, coroutine.running, coroutine.status, coroutine.yield
local unpack, concat, floor = unpack or table.unpack, table.concat, math.floor
local load_text, sethook, getinfo = loadstring or load, debug.sethook, debug.getinfo
local real_io, real_os, is_5_1 = io, os, _VERSION == "Lua 5.1"

local SLEEP = {} -- what a coroutine yields to hand the floor to the player
local stuck -- the message, once the script has run for too long
local phase = "loading"

-- Stopping a script that never yields

local function place_in(thread) -- the script's file and line
  local level, frame = 0, nil
  repeat
    frame, level = getinfo(thread, level, "Sl"), level + 1
  until not frame or frame.source ~= "=flowbci" and frame.currentline > 0
  return frame and frame.short_src .. ":" .. frame.currentline or "the script"
end

local function watch()
  if not stuck and host.is_overdue() then stuck = place_in(running()) end
  if stuck then error(stuck, 0) end
end

local function watched(body)
  local thread = create(function(...) return body(...) end)
  sethook(thread, watch, "", 10000)
  return thread
end

-- In OpenViBE a script may sleep anywhere, also within pcall or a coroutine of its own.
local function pass_on(thread, ok, ...)
  if stuck then error(stuck, 0) end
  if ok and ... == SLEEP then
    yield(SLEEP)
    return pass_on(thread, resume(thread))
  end
  return ok, ...
end

local function checked(ok, ...)
  if not ok then error(..., 0) end
  return ...
end

local function protected(thread, ok, ...)
  if stuck then error(stuck, 0) end
  if status(thread) == "dead" then return ok, ... end
  return protected(thread, resume(thread, yield(...)))
end

local function pcall(body, ...)
  local thread = watched(body)
  return protected(thread, resume(thread, ...))
end

_G.pcall = pcall
function xpcall(body, handler, ...)
  local function handled(ok, ...)
    if ok then return ok, ... end
    return false, (handler(...))
  end
  return handled(pcall(body, ...))
end
coroutine.create = watched
function coroutine.resume(thread, ...) return pass_on(thread, resume(thread, ...)) end
function coroutine.wrap(body)
  local thread = watched(body)
  return function(...) return checked(pass_on(thread, resume(thread, ...))) end
end

-- What is left out

local function refused(name)
  return function() error(name .. " is not available: a script has no way to the system", 2) end
end

python, package, module, newproxy, string.dump = nil
require = refused("require")
debug = { traceback = debug.traceback }

-- Code comes only as text, since compiled code could break the interpreter.
local function compile(text, name, ...)
  if type(text) ~= "string" or text:byte(1) == 27 then return nil, "only text can be loaded" end
  return load_text(text, name, "t", ...)
end

function load(text, name, _, ...) return compile(text, name, ...) end
loadstring = load
function loadfile(path)
  local text, name = host.read_code(tostring(path))
  if not text then return nil, name end
  return compile(text, "@" .. name)
end
function dofile(path)
  local chunk, message = loadfile(path)
  if not chunk then error(message, 2) end
  return chunk()
end

-- Files, which must be in the scenario's folder

local opened = setmetatable({}, { __mode = "k" })
local function texts(...)
  local parts = {}
  for n = 1, select("#", ...) do parts[n] = tostring((select(n, ...))) end
  return parts
end
local function itself(self) return self end
local console = { flush = itself, close = itself, setvbuf = itself }
function console:write(...)
  host.print(concat(texts(...)))
  return self
end
function print(...) host.print(concat(texts(...), "\t") .. "\n") end

local function on_path(act)
  return function(path, ...)
    local place, message = host.locate(tostring(path), false)
    if not place then return nil, message end
    return act(place, ...)
  end
end

local function open(path, mode)
  mode = mode or "r"
  local place, refusal = host.locate(tostring(path), mode == "r" or mode == "rb")
  if not place then return nil, refusal end
  local file, message, number = real_io.open(place, mode)
  if not file then return nil, message, number end
  opened[file] = true
  return file
end

local function must_open(path, mode)
  local file, message = open(path, mode)
  return file or error(message, 3)
end

local reading, writing = nil, console
local function input() return reading or error("a script cannot read the keyboard", 3) end
io = { open = open, type = real_io.type, stdout = console, stderr = console }
io.popen, io.tmpfile = refused("io.popen"), refused("io.tmpfile")
function io.input(file)
  reading = type(file) == "string" and must_open(file, "r") or file or reading
  return reading
end
function io.output(file)
  writing = type(file) == "string" and must_open(file, "w") or file or writing
  return writing
end
function io.read(...) return input():read(...) end
function io.lines(path, ...) return (path and must_open(path, "r") or input()):lines(...) end
function io.write(...) return writing:write(...) end
function io.flush() return writing:flush() end
function io.close(file) return (file or writing):close() end

-- Time and chance, which a replay repeats

os = { difftime = real_os.difftime, remove = on_path(real_os.remove) }
os.execute, os.exit, os.tmpname = refused("os.execute"), refused("os.exit"), refused("os.tmpname")
os.rename = on_path(function(old, new)
  return on_path(function(place) return real_os.rename(old, place) end)(new)
end)
function os.getenv() return nil end
function os.setlocale() return "C" end
function os.clock() return host.clock() end
local function time(date) return date and real_os.time(date) or host.time() end
os.time = time
function os.date(format, moment) return real_os.date(format or "%c", moment or time()) end

local function whole(value) -- as Lua 5.1 takes a whole number
  value = tonumber(value)
  return value and (value < 0 and -floor(-value) or floor(value))
end

function math.randomseed(seed) host.seed(tonumber(seed)) end
function math.random(...)
  local count, low, high = select("#", ...), ...
  if count == 0 then return host.random() end
  if count == 1 then low, high = 1, low end
  low, high = whole(low), whole(high)
  if not (low and high) then error("bad argument to 'random' (number expected)", 2) end
  if low > high then error("bad argument to 'random' (interval is empty)", 2) end
  return low + floor(host.random() * (high - low + 1))
end

-- What a script that suits both versions may take from the other one

if is_5_1 then
  local log = math.log
  function math.log(x, base) return base and log(x) / log(base) or log(x) end
else
  _G.unpack = unpack
  function table.getn(list) return #list end
  function math.pow(x, y) return x ^ y end
end

-- The box

local box = {}

local function method(name, least, most, needs_process, body)
  box[name] = function(self, ...)
    local count = select("#", ...)
    if self ~= box then error("write box:" .. name .. ", with a colon", 2) end
    if count < least or count > most then
      local wanted = least == most and least or least .. " or " .. most
      error("box:" .. name .. " takes " .. wanted .. " arguments, and was given " .. count, 2)
    end
    if needs_process and phase == "stopping" then error(SLEEP) end
    if needs_process and phase ~= "process" then
      error("box:" .. name .. " can be called only while process runs", 2)
    end
    return body(...)
  end
end

local function index(value) return whole(value) or 0 end

local function waiting(act)
  return function(port, n)
    port, n = index(port), index(n)
    while n < 1 or host.count(port) < n do
      yield(SLEEP)
      if phase == "stopping" then error(SLEEP) end
    end
    return act(port, n)
  end
end

function box.keep_processing() return phase ~= "stopping" and phase ~= "over" or nil end
method("get_input_count", 0, 0, false, function() return host.inputs end)
method("get_output_count", 0, 0, false, function() return host.outputs end)
method("get_setting_count", 0, 0, false, function() return host.settings end)
method("get_setting", 1, 1, false, function(n) return host.setting(index(n)) end)
method("get_config", 1, 1, false, function(text) return host.config(tostring(text)) end)
method("get_current_time", 0, 0, false, function() return host.now() end)
method("log", 2, 2, false, function(level, text) host.log(tostring(level), tostring(text)) end)
method("set_filter_mode", 1, 1, false, function(mode) host.set_filter_mode(index(mode) ~= 0) end)
method("sleep", 0, 0, true, function() yield(SLEEP) end)
method("get_stimulation_count", 1, 1, true, function(port) return host.count(index(port)) end)
method("get_stimulation", 2, 2, true, waiting(host.get))
method("remove_stimulation", 2, 2, true, waiting(host.remove))
method("send_stimulation", 3, 4, true, function(port, code, date, duration)
  code, date = whole(code), tonumber(date)
  if not (code and date) then host.no_number(place_in(running()), code and "date" or "code") end
  host.send(index(port), code or 0, date or 0, tonumber(duration) or 0)
end)

-- What Python calls. Each gives "ended", "sleeps", "stuck" or "failed", and then any message.

local function outcome(thread, ok, message)
  if stuck then return "stuck", stuck end
  if ok then return status(thread) == "dead" and "ended" or "sleeps", "" end
  if message == SLEEP then return "ended", "" end
  message = message == nil and "the script has called error" or tostring(message)
  return "failed", message:find(":%d+:") and message or place_in(thread) .. ": " .. message
end

local function call(body)
  if type(body) ~= "function" then return "ended", "" end
  local thread = watched(body)
  return outcome(thread, resume(thread, box))
end

local process
local player = {}
function player.check(text, name)
  local chunk, message = compile(text, "@" .. name)
  return chunk and "ended" or "failed", message or ""
end
function player.load(text, name) return call((compile(text, "@" .. name))) end
function player.initialize() return call(rawget(_G, "initialize")) end
function player.process()
  if not process then
    local body = rawget(_G, "process")
    if type(body) ~= "function" then return "ended", "" end
    process, phase = watched(body), "process"
  end
  return outcome(process, resume(process, box))
end
function player.stop()
  phase = "stopping"
  if stuck or not process or status(process) == "dead" then return "ended", "" end
  return outcome(process, resume(process))
end
function player.uninitialize()
  phase = "over"
  if stuck then return "ended", "" end
  return call(rawget(_G, "uninitialize"))
end
function player.close_files()
  for file in pairs(opened) do
    if real_io.type(file) == "file" then file:close() end
  end
end
return player
