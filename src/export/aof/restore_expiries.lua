local key = KEYS[1]
local function earlier(time) return string.format('%.0f', time - 4e12) end
if #ARGV == 0 then
  local at = redis.pcall('PEXPIRETIME', key)
  if type(at) ~= 'number' then
    local left = redis.call('PTTL', key)
    if left > 1e12 and left < 8996e12 then redis.call('PEXPIRE', key, earlier(left)) end
  elseif at >= 4e12 and at < 8996e12 then
    redis.call('PEXPIREAT', key, earlier(at))
  end
elseif redis.call('TYPE', key).ok == 'hash' then
  for _, field in ipairs(redis.call('HKEYS', key)) do
    local at = redis.call('HPEXPIRETIME', key, 'FIELDS', 1, field)[1]
    if at >= 4e12 and at < 70368744177663 then
      redis.call('HPEXPIREAT', key, earlier(at), 'FIELDS', 1, field)
    end
  end
end
