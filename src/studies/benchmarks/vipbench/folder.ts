// Reads the tables of a VIPBench folder: speakers, pairs of clips and listeners' judgments.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../../core/errors.js';
import { isFolder } from '../../../host/files.js';
import { numberColumn, readTable, type Row } from '../../../formats/text/table.js';
import { lineError } from '../../../formats/text/text.js';

/** The data set's codes count from 1. */
export const NAMES = {
  type: [
    'same recording',
    'same speaker',
    'clone of the speaker',
    'other speaker',
    'clone of another',
    'morph',
  ],
  group: ['New York City', 'Southern', 'African American', 'Latino', 'Asian American'],
  gender: ['male', 'female'],
  age: ['under 45', '55 and over'],
};

export const isReal = ({ type }: Pair): boolean => [1, 2, 4].includes(type);

export type Speaker = { id: string } & Record<'group' | 'gender' | 'age', number>;

export interface Pair {
  /** Also the name of the comparison clip. */
  id: string;
  type: number;
  reference: Speaker;
  /** The other speaker, in types 4 and 5. */
  mate?: Speaker;
  votes: number;
  sameVotes: number;
}

export const referenceClip = ({ reference }: Pair): string => `${reference.id}R`;

export const agreementOf = (pairs: Pair[]): Float64Array =>
  Float64Array.from(pairs, ({ sameVotes, votes }) => sameVotes / votes);

export interface Judgment {
  listener: string;
  pair: Pair;
  isSame: boolean;
}

export interface VipbenchFolder {
  /** Where the tables are. */
  root: string;
  pairs: Pair[];
  /** Absent if the folder has no table of them. */
  judgments?: Judgment[];
}

function rowsOf<Column extends string>(
  file: string,
  required: Column[],
  optional: Column[] = [],
): Row<Column>[] {
  const names = [...required, ...optional].map((name) => [name, [name]]);
  return [...readTable<Column>(file, { columns: Object.fromEntries(names), required })];
}

function integerColumn<Column extends string>(
  file: string,
  rows: Row<Column>[],
  column: NoInfer<Column>,
  low: number,
  high = Infinity,
): number[] {
  const values = numberColumn(file, rows, column);
  const bad = values.findIndex((value) => !Number.isInteger(value) || value < low || value > high);
  if (bad < 0) return values;
  const range = high < Infinity ? `from ${low} to ${high}` : `of ${low} or more`;
  throw lineError(file, rows[bad].line, `the ${column} must be a whole number ${range}`);
}

function byId<T extends { id: string }>(
  file: string,
  rows: { line: number }[],
  items: T[],
): Map<string, T> {
  const found = new Map<string, T>();
  for (const [i, item] of items.entries()) {
    if (found.has(item.id)) throw lineError(file, rows[i].line, `"${item.id}" is listed twice`);
    found.set(item.id, item);
  }
  if (found.size === 0) throw new InputError(`${file}: has no rows`);
  return found;
}

function readSpeakers(file: string): Map<string, Speaker> {
  const rows = rowsOf(file, ['id', 'group', 'gender', 'age']);
  const [group, gender, age] = (['group', 'gender', 'age'] as const).map((column) =>
    integerColumn(file, rows, column, 1, NAMES[column].length),
  );
  const speakers = rows.map(({ cells: { id } }, i) => ({
    id,
    group: group[i],
    gender: gender[i],
    age: age[i],
  }));
  return byId(file, rows, speakers);
}

function readPairs(file: string, speakers: Map<string, Speaker>): Map<string, Pair> {
  const rows = rowsOf(
    file,
    ['id', 'stimuli_type', 'reference', 'num_response', 'same_vote'],
    ['comparison'],
  );
  const types = integerColumn(file, rows, 'stimuli_type', 1, NAMES.type.length);
  const votes = integerColumn(file, rows, 'num_response', 1);
  const sameVotes = integerColumn(file, rows, 'same_vote', 0);
  const pairs = rows.map(({ line, cells }, i): Pair => {
    const reference = speakers.get(cells.reference);
    if (!reference) throw lineError(file, line, `"${cells.reference}" is not in speakers.csv`);
    if (sameVotes[i] > votes[i]) throw lineError(file, line, 'same_vote is above num_response');
    const pair = {
      id: cells.id,
      type: types[i],
      reference,
      votes: votes[i],
      sameVotes: sameVotes[i],
    };
    if (pair.type !== 4 && pair.type !== 5) return pair;
    // A speaker may be named with the letter of a recording, as in 4_M12_M15B.
    const mate = [cells.comparison, ...cells.id.split('_')]
      .map((name) => speakers.get(name) ?? speakers.get(name.replace(/[A-Z]$/, '')))
      .find((speaker) => speaker && speaker !== reference);
    if (!mate) throw lineError(file, line, 'the comparison names no other speaker of speakers.csv');
    return { ...pair, mate };
  });
  return byId(file, rows, pairs);
}

function readJudgments(file: string, pairs: Map<string, Pair>): Judgment[] {
  const rows = rowsOf(file, ['user_id', 'stimuli_id', 'answer']);
  const answers = integerColumn(file, rows, 'answer', 0, 1);
  return rows.map(({ line, cells }, i) => {
    const pair = pairs.get(cells.stimuli_id);
    if (!pair) throw lineError(file, line, `"${cells.stimuli_id}" is not in stimuli.csv`);
    return { listener: cells.user_id, pair, isSame: answers[i] === 1 };
  });
}

/** `dir` is the data set's folder, or the data/ in it. */
export function readVipbenchFolder(dir: string): VipbenchFolder {
  if (!isFolder(dir)) throw new InputError(`${dir}: no such folder`);
  const root = [path.resolve(dir), path.resolve(dir, 'data')].find((folder) =>
    fs.existsSync(path.join(folder, 'stimuli.csv')),
  );
  if (!root)
    throw new InputError(`${dir}: has no stimuli.csv or data/stimuli.csv; point --dir at VIPBench`);
  const speakers = readSpeakers(path.join(root, 'speakers.csv'));
  const pairs = readPairs(path.join(root, 'stimuli.csv'), speakers);
  const responses = path.join(root, 'participant_responses.csv');
  const judgments = fs.existsSync(responses) ? readJudgments(responses, pairs) : undefined;
  return { root, pairs: [...pairs.values()], judgments };
}
