// Finds rows by what people type: a country, an AS or a location, by code or by name.

const known = JSON.parse(document.getElementById("names").textContent);
const OTHER_NAMES = {
  AE: ["UAE"],
  CD: ["DRC"],
  CZ: ["Czech Republic"],
  GB: ["UK", "Britain", "Great Britain", "England", "Scotland", "Wales"],
  KR: ["Republic of Korea"],
  NL: ["Holland"],
  RU: ["Russian Federation"],
  TR: ["Turkey", "Türkiye"],
  US: ["United States of America"],
};

const wordsOf = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
const keyOf = (text) => wordsOf(text).join("");

// Each country's codes and names, in English and in the reader's own language.
const countryNames = new Map(Object.entries(known.countries).map(([code, names]) => [code, [code, ...names, ...(OTHER_NAMES[code] ?? [])]]));
for (const language of new Set(["en", navigator.language.slice(0, 2)])) {
  const names = new Intl.DisplayNames([language], { type: "region" });
  countryNames.forEach((own, code) => own.push(names.of(code)));
}
const countryKeys = new Map([...countryNames].map(([code, names]) => [code, new Set(names.map(keyOf))]));
const cities = new Map(Object.entries(known.cities));

// What a row can be found by. `places` are cells such as "svo 69%, bom 31%".
function describe(country, names, places) {
  const pops = places.flatMap((cell) => cell.split(", ")).map((each) => each.replace(/\s<?\d+%$/, ""));
  const popNames = [...new Set(pops)].flatMap((pop) => [pop, cities.get(pop) ?? pop]);
  const texts = [...names, ...(countryNames.get(country) ?? []), ...popNames];
  return {
    country,
    asn: names.map((name) => name.match(/^AS(\d+)/)?.[1]).find(Boolean),
    pops: popNames.map(keyOf),
    text: ` ${wordsOf(texts.join(" ")).join(" ")}`,
  };
}

function typedAsn(query) {
  const [, high, low] = query.match(/^(?:asn?)?[\s:#-]*(\d+)(?:\.(\d+))?$/i) ?? [];
  return high && String(low ? high * 65536 + Number(low) : Number(high));
}

// A whole code or name wins over a part of one, so that IN is India and not Singapore as well.
function findOne(rows, query) {
  const [key, words, asn] = [keyOf(query), wordsOf(query), typedAsn(query)];
  const having = (test) => rows.filter((row) => test(row.about));
  const exact = [
    ...having((about) => countryKeys.get(about.country)?.has(key) || (asn && about.asn === asn)),
    ...having((about) => about.pops.includes(key)),
  ];
  if (exact.length || !key || (/^[A-Z]{2}$/.test(query) && key !== "as" && countryKeys.has(query))) return exact;
  const phrase = having(({ text }) => text.includes(` ${words.join(" ")}`) || (asn && text.includes(` as${asn}`)));
  if (phrase.length || asn) return phrase;
  const scattered = having(({ text }) => words.every((word) => text.includes(` ${word}`)));
  return scattered.length ? scattered : having(({ text }) => key.length > 3 && text.includes(key));
}

// Commas separate alternatives, unless they are part of a name.
function find(rows, query) {
  const whole = findOne(rows, query);
  const parts = query.split(",").map((part) => part.trim());
  const isName = whole.length && parts.some((part) => part.length > 3 && !typedAsn(part));
  return [...new Set(isName || parts.length === 1 ? whole : parts.flatMap((part) => findOne(rows, part)))];
}
