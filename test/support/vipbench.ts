// A made-up VIPBench: the real set's shape, with listeners and embeddings whose truth is known.
import path from 'node:path';
import { Random } from '../../src/core/random.js';
import { writeCsv } from '../../src/formats/text/csv.js';
import { writeNpz } from '../../src/formats/tensors/npz.js';
import { range, sum } from './numbers.js';

const JUDGMENTS = { 1: 3_676, 2: 15_988, 3: 4_024, 4: 15_675, 5: 4_027, 6: 81_486 };
const PAIRS_EACH = { 1: 1, 2: 4, 3: 4, 4: 4, 5: 4, 6: 81 };
const LETTERS = ['B', 'C', 'D', 'E'];

/** A listener says "same" with the chance intercept + slope · likeness. */
export const LINES = {
  real: { intercept: -0.1, slope: 1.1 },
  synthetic: { intercept: 0.05, slope: 0.7 },
};

function speakersOf(cells) {
  const speakers = range(5 * cells).map((i) => {
    const cell = Math.floor(i / 5);
    const number = String(5 * (cell >> 1) + (i % 5) + 1).padStart(2, '0');
    const [gender, age, group] = [1 + (cell % 2), 1 + ((cell >> 1) % 2), 1 + (cell >> 2)];
    return { id: `${'MF'[gender - 1]}${number}`, name: `Voice ${i}`, group, gender, age };
  });
  const matesOf = (i) => speakers.filter((_, j) => j !== i && i - (i % 5) === j - (j % 5));
  return { speakers, matesOf };
}

function pairsOf(speaker, mates, random) {
  const own = speaker.id;
  const pair = (type, name, comparison, likeness, scale = 100) => ({
    id: `${type}_${name}`,
    type,
    speaker,
    comparison,
    scale,
    likeness: Math.min(0.98, Math.max(0.1, likeness + 0.08 * random.normal())),
  });
  const ofMate = (mate, i) => {
    const likeness = new Random('mates', ...[own, mate.id].sort()).uniform(0.1, 0.55);
    const morph = (n) => {
      const scale = 10 * (n % 10);
      const name = `${own}_${mate.id}${n < 10 ? '' : 'B'}_${scale}`;
      return pair(6, name, undefined, likeness + ((0.85 - likeness) * scale) / 100, scale);
    };
    return [
      pair(2, own + LETTERS[i], own, 0.75),
      pair(3, own + LETTERS[i], own, 0.7),
      ...[4, 5].map((type) => pair(type, `${own}_${mate.id}${LETTERS[i]}`, mate.id, likeness)),
      ...range(20).map(morph),
    ];
  };
  return [pair(1, own, own, 0.9), ...mates.flatMap(ofMate), pair(6, `${own}_100`, undefined, 0.85)];
}

/** Writes the tables into `folder`/data. 20 cells make the real size: 9,800 pairs. */
export function writeVipbench(folder, cells = 20) {
  const random = new Random('made-up vipbench');
  const { speakers, matesOf } = speakersOf(cells);
  const pairs = speakers.flatMap((speaker, i) => pairsOf(speaker, matesOf(i), random));
  const listeners = range(Math.round((1_290 * cells) / 20));
  const seen = {};
  const responses = pairs.flatMap((pair) => {
    const { type, likeness } = pair;
    const upTo = (n) => Math.floor((n * JUDGMENTS[type]) / (100 * PAIRS_EACH[type]));
    seen[type] = (seen[type] ?? 0) + 1;
    const { intercept, slope } = [1, 2, 4].includes(type) ? LINES.real : LINES.synthetic;
    pair.chance = intercept + slope * likeness;
    const own = random.sample(listeners, upTo(seen[type]) - upTo(seen[type] - 1)).map((user) => ({
      user_id: user,
      stimuli_id: pair.id,
      stimuli_type: type,
      answer: Number(random.chance(pair.chance)),
      know_speaker: user % 3 ? 0 : undefined,
      age: '31.0',
    }));
    [pair.votes, pair.sameVotes] = [own.length, sum(own.map(({ answer }) => answer))];
    return own;
  });
  const stimuli = pairs.map(({ id, type, speaker, comparison, scale, votes, sameVotes }) => ({
    id,
    stimuli_type: type,
    reference: speaker.id,
    comparison,
    scale,
    num_response: votes,
    same_vote: sameVotes,
    diff_vote: votes - sameVotes,
  }));
  const tables = { speakers, stimuli, participant_responses: responses };
  for (const [name, rows] of Object.entries(tables))
    writeCsv(path.join(folder, 'data', `${name}.csv`), rows);
  return { folder, speakers, pairs };
}

/** A vector of any length whose cosine with the speaker's reference is `cosine`. */
export function vectorAt(cosine, speaker, size = 4) {
  const start = new Random('direction', speaker.id).uniform(0, 6);
  const angle = start + Math.acos(cosine);
  return range(size).map((i) => (2 + cosine) * (i % 2 ? Math.sin(angle) : Math.cos(angle)));
}

/** Each clip's array. Each layer's cosine is the true likeness, blurred by that layer's noise. */
export function madeUpEmbeddings({ speakers, pairs }, noises, size = 4) {
  const random = new Random('made-up embeddings', ...noises);
  const array = (speaker, cosineOf) => ({
    shape: noises.length > 1 ? [noises.length, size] : [size],
    data: Float32Array.from(noises.flatMap((noise) => vectorAt(cosineOf(noise), speaker, size))),
  });
  return new Map([
    ...speakers.map((speaker) => [`${speaker.id}R`, array(speaker, () => 1)]),
    ...pairs.map(({ id, speaker, likeness }) => [
      id,
      array(speaker, (noise) => (likeness + noise * random.uniform(-1, 1)) / (1 + noise)),
    ]),
  ]);
}

/** The set of real size, with an exact model, a blurred one, and one whose layer 1 is best. */
export function writeFullVipbench(folder) {
  const made = writeVipbench(folder);
  const models = { exact: [0], blurred: [0.3], 'layers/deep': [0.4, 0.28, 0.6] };
  for (const [name, noises] of Object.entries(models))
    writeNpz(path.join(folder, 'data/embeddings', `${name}.npz`), madeUpEmbeddings(made, noises));
  return made;
}

function leaves(value, at = '') {
  if (typeof value !== 'object' || value === null) return [[at, value]];
  return Object.entries(value).flatMap(([key, item]) => leaves(item, `${at}/${key}`));
}

/** What test/references/vipbench.py found and `result` does not. Its random draws are its own. */
export function disagreements(result, { exact, drawn }) {
  const found = new Map(leaves(JSON.parse(JSON.stringify(result))));
  const beyond = (tolerance, expected) =>
    leaves(expected)
      .filter(
        ([at, value]) => found.get(at) !== value && !(Math.abs(found.get(at) - value) < tolerance),
      )
      .map(([at, value]) => `${at}: ${found.get(at)}, not ${value}`);
  return [...beyond(1e-6, exact), ...beyond(0.005, drawn)];
}
