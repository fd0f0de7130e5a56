// The diarisation error rate, as NIST defines it: overlap is counted, and there is no collar.
import { groupBy } from '../core/collections.js';
import { type Span, sweep } from './spans.js';

export interface SpeakerTurn {
  /** In seconds from the start of the file. */
  start: number;
  end: number;
  speaker: string;
}

/** In seconds. A moment counts once for each person who talks in it. */
export interface ErrorSeconds {
  speech: number;
  missed: number;
  falseAlarm: number;
  confusion: number;
}

/** The row of each column, or −1, in the one-to-one pairing with the largest sum (Hungarian method). */
export function bestPairing(gains: number[][], columns: number): number[] {
  const size = Math.max(gains.length, columns);
  // Rows and columns count from 1. Column 0 holds the row that is being placed.
  const cost = (row: number, column: number): number => -(gains[row - 1][column - 1] ?? 0);
  const [rowPrice, price] = [new Float64Array(size + 1), new Float64Array(size + 1)];
  const [rowOf, cameFrom] = [new Int32Array(size + 1), new Int32Array(size + 1)];
  for (let row = 1; row <= gains.length; row++) {
    const [slack, seen] = [new Float64Array(size + 1).fill(Infinity), new Uint8Array(size + 1)];
    let column = 0;
    for (rowOf[0] = row; rowOf[column] !== 0;) {
      seen[column] = 1;
      let next = 0;
      for (let j = 1; j <= size; j++) {
        if (seen[j]) continue;
        const reduced = cost(rowOf[column], j) - rowPrice[rowOf[column]] - price[j];
        if (reduced < slack[j]) [slack[j], cameFrom[j]] = [reduced, column];
        if (slack[j] < slack[next]) next = j;
      }
      const step = slack[next];
      for (let j = 0; j <= size; j++) {
        if (seen[j]) [rowPrice[rowOf[j]], price[j]] = [rowPrice[rowOf[j]] + step, price[j] - step];
        else slack[j] -= step;
      }
      column = next;
    }
    for (; column !== 0; column = cameFrom[column]) rowOf[column] = rowOf[cameFrom[column]];
  }
  return Array.from(rowOf.subarray(1, columns + 1), (row) => row - 1);
}

const tracksOf = (turns: SpeakerTurn[]): Span[][] =>
  Array.from(groupBy(turns, ({ speaker }) => speaker).values(), (own) =>
    own.map(({ start, end }) => [start, end]),
  );

/** Labels need not agree: each is paired with the reference speaker that makes the error least. */
export function diarizationError(reference: SpeakerTurn[], found: SpeakerTurn[]): ErrorSeconds {
  const [people, labels] = [reference, found].map(tracksOf);
  function* pieces(): Generator<{ seconds: number; talking: number[][]; heard: number[][] }> {
    for (const [[start, end], active] of sweep([...people, ...labels].entries())) {
      const talking = [...active].filter(([track]) => track < people.length);
      const heard = [...active].map(([track, count]) => [track - people.length, count]);
      yield { seconds: end - start, talking, heard: heard.filter(([label]) => label >= 0) };
    }
  }
  const shared = people.map(() => labels.map(() => 0));
  for (const { seconds, talking, heard } of pieces())
    for (const [person, a] of talking)
      for (const [label, b] of heard) shared[person][label] += seconds * a * b;
  const personOf = bestPairing(shared, labels.length);

  const error = { speech: 0, missed: 0, falseAlarm: 0, confusion: 0 };
  const total = (counts: number[][]): number => counts.reduce((sum, [, count]) => sum + count, 0);
  for (const { seconds, talking, heard } of pieces()) {
    const turnsOf = (label: number): number =>
      talking.find(([person]) => person === personOf[label])?.[1] ?? 0;
    const right = total(heard.map(([label, count]) => [label, Math.min(count, turnsOf(label))]));
    const [spoken, said] = [total(talking), total(heard)];
    error.speech += seconds * spoken;
    error.missed += seconds * Math.max(0, spoken - said);
    error.falseAlarm += seconds * Math.max(0, said - spoken);
    error.confusion += seconds * (Math.min(spoken, said) - right);
  }
  return error;
}

export const sumErrors = (errors: ErrorSeconds[]): ErrorSeconds => {
  const sum = (key: keyof ErrorSeconds): number => errors.reduce((all, each) => all + each[key], 0);
  return {
    speech: sum('speech'),
    missed: sum('missed'),
    falseAlarm: sum('falseAlarm'),
    confusion: sum('confusion'),
  };
};

/** Fractions of the reference's speech. With no speech, any error is a rate of 1. */
export interface ErrorRates extends Omit<ErrorSeconds, 'speech'> {
  der: number;
  speechSeconds: number;
}

export function errorRates({ speech, missed, falseAlarm, confusion }: ErrorSeconds): ErrorRates {
  const rate = (seconds: number): number => (speech > 0 ? seconds / speech : Math.sign(seconds));
  return {
    der: rate(missed + falseAlarm + confusion),
    missed: rate(missed),
    falseAlarm: rate(falseAlarm),
    confusion: rate(confusion),
    speechSeconds: speech,
  };
}
