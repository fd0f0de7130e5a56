// A corpus that comes as several folders or manifests: which of them make up each split.
import { z } from 'zod';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import {
  clipKey,
  type ColumnUse,
  emptySplits,
  findSplitIn,
  parseSplit,
  type Split,
  SPLITS,
} from '../manifest.js';
import type { ReadResult, Skipped } from './reader.js';

export interface Part {
  /** The part's name in `--layout-options`. */
  name: string;
  path: string;
  /** The folder of the part's trial lists, if it has any. */
  listFolder?: string;
  read: () => ReadResult;
}

const names = z.coerce.string().optional();

/** Each names the parts of a split, with commas between them. */
export const PART_OPTIONS = { train: names, valid: names, test: names };

type Choice = Partial<Record<Split, string>>;

/** What Kaldi's recipes add to the name of a folder that they derive from another. */
const DERIVED =
  /^[-_](sp|aug|combined|reverb|noise|music|babble|hires|nodup|no_?sil|\d+[km]|sub(set)?)(?![a-z])/i;

const isEnrolment = ({ name }: Part): boolean => /enrol/i.test(name);

const stemOf = ({ name }: Part): string => name.replace(/\.\w+(\.gz)?$/, '');

const basePartOf = (part: Part, others: Part[]): Part | undefined =>
  others.find(
    (other) =>
      other !== part &&
      /^[-_]/.test(stemOf(part).slice(stemOf(other).length)) &&
      stemOf(part).startsWith(stemOf(other)),
  );

function splitOf(part: Part): Split | undefined {
  // VoxCeleb's "dev" is its training data, and WeSpeaker tests on all of VoxCeleb 1.
  if (/^vox(celeb)?\d?[-_]dev/i.test(part.name)) return 'train';
  if (/^vox(celeb)?1$/i.test(part.name)) return 'test';
  return findSplitIn(part.name) ?? (part.listFolder || isEnrolment(part) ? 'test' : undefined);
}

const ambiguityError = (folder: string, reason: string, parts: Part[]): InputError =>
  new InputError(
    `${folder}: ${reason}. The candidates are ${abridged(
      parts.map(({ name }) => name),
      30,
    )}; choose with --layout-options train=NAME, and likewise valid and test, or name one of them as --dataset`,
  );

function choose(folder: string, parts: Part[], choice: Choice): Record<Split, Part[]> {
  const given = (split: Split): Part[] | undefined =>
    choice[split]?.split(',').map((name) => {
      const part = parts.find((each) => [each.name, stemOf(each)].includes(name));
      if (part) return part;
      throw ambiguityError(folder, `has no "${name}"`, parts);
    });
  const taken = SPLITS.flatMap((split) => given(split) ?? []);
  const remaining = parts.filter((part) => {
    const base = basePartOf(part, parts);
    return !taken.includes(part) && !(base && DERIVED.test(part.name.slice(stemOf(base).length)));
  });
  const [train, valid, test] = SPLITS.map((split) => {
    const inSplit = remaining.filter((part) => splitOf(part) === split);
    // A recipe joins such folders as voxceleb1_train and voxceleb2_train into one called train.
    const exact = inSplit.filter(({ name }) => parseSplit(name));
    return (
      given(split) ??
      (exact.length > 0
        ? inSplit.filter((part) => exact.includes(part) || isEnrolment(part))
        : inSplit)
    );
  });
  const isUnambiguous =
    taken.length > 0 || train.length > 0 || remaining.some(({ name }) => parseSplit(name));
  if (!isUnambiguous && remaining.some((part) => !splitOf(part)))
    throw ambiguityError(
      folder,
      'the names do not say what is for training and what for testing',
      parts,
    );
  return { train, valid, test };
}

export function joinParts(folder: string, parts: Part[], choice: Choice): ReadResult {
  if (parts.length === 1 && !splitOf(parts[0]) && SPLITS.every((split) => !choice[split]))
    return parts[0].read();
  const chosen = choose(folder, parts, choice);
  const [clips, fakes] = [emptySplits(), emptySplits()];
  const [read, skipped]: [string[], Skipped[]] = [[], []];
  const listFolders: ReadResult['listFolders'] = [];
  const [used, columnUses] = [new Set<Part>(), [] as ColumnUse[]];
  for (const split of SPLITS) {
    const owners = new Map<string, Part>();
    const ordered = chosen[split].toSorted(
      (a, b) => Number(isEnrolment(a)) - Number(isEnrolment(b)),
    );
    for (const part of ordered) {
      const found = part.read();
      const all = [found.clips, found.fakes ?? emptySplits()].flatMap((kind) =>
        Object.values(kind).flat(),
      );
      const shared = owners.size > 0 ? all.find((clip) => owners.has(clipKey(clip))) : undefined;
      const overlapping = shared && owners.get(clipKey(shared));
      if (overlapping && !isEnrolment(part)) {
        if (basePartOf(part, [overlapping]) && !choice[split]) continue;
        throw ambiguityError(
          folder,
          `${overlapping.name} and ${part.name} both hold ${shared.path}`,
          parts,
        );
      }
      const newClips = new Set(
        overlapping ? all.filter((clip) => !owners.has(clipKey(clip))) : all,
      );
      for (const each of SPLITS) {
        for (const clip of found.clips[each].concat(found.fakes?.[each] ?? [])) {
          if (!newClips.has(clip)) continue;
          if (isEnrolment(part)) clip.isEnrolment = true;
          if (ordered.length > 1) owners.set(clipKey(clip), part);
          // A manifest's split column takes precedence over its file name.
          (clip.fake ? fakes : clips)[found.isUnsplit ? split : each].push(clip);
        }
      }
      used.add(part);
      read.push(...(found.read ?? []));
      columnUses.push(...(found.columnUses ?? []));
      skipped.push(...(found.skipped ?? []));
      if (part.listFolder) listFolders.push({ folder: part.listFolder, split });
    }
  }
  const cause =
    'was not assigned to a split; assign it with --layout-options train=NAME, valid=NAME or test=NAME';
  for (const { path } of parts.filter((part) => !used.has(part))) skipped.push({ path, cause });
  return { clips, fakes, read, skipped, listFolders, columnUses };
}
