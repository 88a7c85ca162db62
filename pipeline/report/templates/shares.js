// The programmer's contacts, and their shares of the current.
// `state` has each contact that is on, by name, with its sign, and its share or null.
// Those of one sign all have shares, which add up to 1, or none has.
const LEAST_SHARE = 0.01;

const withSign = (state, sign) => Object.values(state).filter((own) => own.sign === sign);

// Scales their shares to that total, and so keeps their proportions.
function scaleShares(contacts, total) {
  const sum = contacts.reduce((so, own) => so + own.share, 0);
  for (const own of contacts) own.share *= total / sum;
}

// A contact that joins others with shares gets an equal part.
function setSign(state, name, sign) {
  const old = state[name];
  delete state[name];
  if (old?.share) scaleShares(withSign(state, old.sign), 1);
  if (!sign) return;
  const others = withSign(state, sign), share = others[0]?.share ? 1 / (others.length + 1) : null;
  if (share) scaleShares(others, 1 - share);
  state[name] = { sign, share };
}

// The others of its sign take the rest.
function setShare(state, name, share) {
  const own = state[name], others = withSign(state, own.sign).filter((other) => other !== own);
  own.share = Math.min(Math.max(share, LEAST_SHARE), 1 - LEAST_SHARE * others.length);
  scaleShares(others, 1 - own.share);
  for (const other of others) other.share = Math.max(other.share, LEAST_SHARE / 10);
  scaleShares(others, 1 - own.share);
}

// It gives those of a sign equal shares, or takes their shares away.
function toggleShares(state, sign) {
  const contacts = withSign(state, sign), share = contacts[0].share ? null : 1 / contacts.length;
  for (const own of contacts) own.share = share;
}
