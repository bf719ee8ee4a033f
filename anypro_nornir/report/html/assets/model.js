// The run's model, as `optimize.model` evaluates it. `what_if.py` packs its arrays.

const OFF = -1;
const SILENT = -1;
// As in `core.lengths`, an action rides in the upper byte of a length.
const ACTION = 256;

async function unpack(text, Type) {
  const planes = new Uint8Array(await (await inflate(text)).arrayBuffer());
  const size = Type.BYTES_PER_ELEMENT;
  const count = planes.length / size;
  return new Type(planes.map((_, at) => planes[(at % size) * count + Math.floor(at / size)]).buffer);
}

async function unpackAll(section, types) {
  const unpacked = { ...section };
  for (const [name, Type] of Object.entries(types)) {
    if (name in section) unpacked[name] = await unpack(section[name], Type);
  }
  return unpacked;
}

// The ingresses that their transits may use: none is longer than one that is never demoted.
function offersOf({ provider, ceiling, hidden, levers, demotes }, lengths) {
  const announced = lengths.flatMap((length, ingress) => (length === OFF ? [] : {
    ingress,
    provider: provider[ingress],
    seen: Math.min(length % ACTION, ceiling[provider[ingress]]) + hidden[ingress],
    lever: levers[ingress][Math.floor(length / ACTION)],
  }));
  const beats = (one, other) => one.provider === other.provider && one.seen < other.seen && !demotes[one.lever];
  return announced.filter((each) => !announced.some((other) => beats(other, each)));
}

// Where one sample of one group lands. Tables run by provider, ingress or lever, group and sample.
function choose({ offset, cap, rank, penalty, hop, noRoute, lastResort, gone, weight, samples }, offers, row) {
  const rows = weight.length * samples;
  let [best, least] = [SILENT, Infinity];
  for (const { ingress, provider, seen, lever } of offers) {
    const at = provider * rows + row;
    const added = lever ? penalty[(lever - 1) * rows + row] : 0;
    const hops = added < lastResort ? Math.min(seen + added, cap[at]) : added;
    // Ties go to the first provider, and within it to the best rank.
    const key = (offset[at] + hop * hops) * 2 ** 24 + provider * 2 ** 8 + rank[ingress * rows + row];
    if (key < least && offset[at] < noRoute && added < gone) {
      best = ingress;
      least = key;
    }
  }
  return best;
}

// Each group's ingress: the samples vote for a PoP first, and then within it. A group has no
// route if most samples have none.
function landings(routing, popOf, lengths) {
  const groups = routing.weight.length;
  const landing = new Int16Array(groups).fill(SILENT);
  const offers = offersOf(routing, lengths);
  const [votes, popVotes] = [new Int32Array(popOf.length), new Int32Array(Math.max(...popOf) + 1)];
  for (let group = 0; group < groups; group++) {
    votes.fill(0);
    popVotes.fill(0);
    for (let sample = 0; sample < routing.samples; sample++) {
      const ingress = choose(routing, offers, group * routing.samples + sample);
      if (ingress === SILENT) continue;
      votes[ingress]++;
      popVotes[popOf[ingress]]++;
    }
    if (2 * sum(votes) < routing.samples) continue;
    const pop = popVotes.indexOf(Math.max(...popVotes));
    for (let ingress = 0, most = 0; ingress < popOf.length; ingress++) {
      if (popOf[ingress] === pop && votes[ingress] > most) {
        most = votes[ingress];
        landing[group] = ingress;
      }
    }
  }
  return landing;
}

function objectiveOf(rows, landing, width) {
  const values = Float64Array.from(rows.group, (group, row) => {
    const ingress = landing[group];
    if (rows.desired) return ingress === SILENT ? 0 : rows.desired[rows.kind[row] * width + ingress];
    return ingress === SILENT ? rows.cutOffMs : rows.rtt[ingress * rows.group.length + row] * rows.stepMs;
  });
  const total = sum(rows.weight);
  if (!rows.percentile) return sum(values.map((value, row) => value * rows.weight[row])) / total;
  const order = Uint32Array.from(values.keys()).sort((a, b) => values[a] - values[b]);
  let reached = 0;
  return values[order.find((row) => (reached += rows.weight[row]) >= rows.percentile * total * (1 - 1e-12))];
}

// Resolves to a function from a setting (a count and an action for each ingress) to a prediction.
async function loadModel(data) {
  const routing = await unpackAll(data.routing, {
    offset: Int16Array, cap: Int8Array, rank: Int8Array, penalty: Int8Array, weight: Float64Array,
  });
  const rows = await unpackAll(data.objective, {
    group: Int32Array, weight: Float64Array, kind: Int32Array, desired: Int8Array, rtt: Uint16Array,
  });
  const popOf = data.ingresses.map((each) => each.pop);
  return (setting) => {
    const lengths = data.ingresses.map(({ down, base, actions }, row) => {
      const { count, action } = setting[row];
      return down || count === null ? OFF : base + count + ACTION * (actions.indexOf(action) + 1);
    });
    const landing = landings(routing, popOf, lengths);
    const load = lengths.map(() => 0);
    let cutOff = 0;
    landing.forEach((ingress, group) => {
      if (ingress === SILENT) cutOff += routing.weight[group];
      else load[ingress] += routing.weight[group];
    });
    return { lengths, load, cutOff, objective: objectiveOf(rows, landing, popOf.length) };
  };
}
