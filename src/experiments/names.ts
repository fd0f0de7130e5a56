// Names the trainings of a study after the flags in which they differ.
import path from 'node:path';
import type { Flags } from './job.js';

/** These change where a run goes and which seed it has, but not which row of the table it is in. */
const NAMELESS = ['out', 'resume', 'seed', 'threads', 'checkpointEvery', 'json', 'modelPath'];

/** Their values are names, which need no key before them. */
const NAMED = ['recipe', 'dataset', 'init', 'frontend', 'architecture', 'loss', 'tripletMining'];

const MAX_FOLDER_PART = 60;

const textOf = (value: unknown): string =>
  [value]
    .flat()
    .map((each) => (typeof each === 'object' ? JSON.stringify(each) : String(each)))
    .join('+');

function valuesOf({ set, ...flags }: Flags): Map<string, string> {
  const given = Object.entries({ ...flags, ...set }).filter(
    ([key, value]) => value !== undefined && !NAMELESS.includes(key),
  );
  return new Map(given.map(([key, value]) => [key, textOf(value)]));
}

/** Two trainings get the same name only if they differ in nothing but the seed. */
export function namesOf(trainings: Flags[]): string[] {
  const values = trainings.map(valuesOf);
  const differing = [...new Set(values.flatMap((own) => [...own.keys()]))].filter((key) =>
    values.some((own) => own.get(key) !== values[0].get(key)),
  );
  const namesWith = (word: (key: string, value: string) => string): string[] =>
    values.map(
      (own) =>
        differing.flatMap((key) => (own.has(key) ? word(key, `${own.get(key)}`) : [])).join(' ') ||
        'base',
    );
  const full = namesWith((key, value) => `${key}=${value}`);
  const short = namesWith((key, value) =>
    NAMED.includes(key)
      ? value
          .split('+')
          .map((each) => path.basename(each).replace(/\.ya?ml$/, ''))
          .join('+')
      : `${key}=${value}`,
  );
  return new Set(short).size === new Set(full).size ? short : full;
}

/** A name as a part of a folder's. */
export const forFolder = (name: string): string =>
  name
    .replaceAll(' ', '_')
    .replace(/[^\w.-]+/g, '-')
    .slice(0, MAX_FOLDER_PART);
