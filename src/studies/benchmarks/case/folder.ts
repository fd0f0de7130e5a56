// Reads a benchmark folder: its trial lists, and what its manifest and checksums promise.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { abridged } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { readStamp } from '../../../corpus/generate/degrade/layout.js';
import {
  categoryOf,
  CLEAN_PROTOCOL,
  PROTOCOL_NAMES,
  selectProtocols,
} from '../../../corpus/generate/degrade/protocols.js';
import { readTrialList } from '../../../corpus/trials/trial-list.js';
import { isFolder, listFolder, readBytes } from '../../../host/files.js';
import { lineError, listedPath, readJson, readText } from '../../../formats/text/text.js';

export interface CaseTrial {
  isTarget: boolean;
  /** Relative to the root. */
  enrolment: string;
  test: string;
}

export interface CaseFolder {
  root: string;
  /** Whether `corpus degrade` made it. */
  isHomeMade: boolean;
  protocols: Map<string, CaseTrial[]>;
}

/** What the manifest, if there is one, says of each protocol. */
function promisedProtocols(root: string): Map<string, { trials?: unknown } | null> {
  const file = path.join(root, 'manifest.json');
  if (!fs.existsSync(file)) return new Map();
  const { protocols } = (readJson(file) ?? {}) as { protocols?: unknown };
  const isTable = typeof protocols === 'object' && protocols && !Array.isArray(protocols);
  return new Map(isTable ? Object.entries(protocols) : []);
}

function readList(file: string, promised: unknown): CaseTrial[] {
  const trials = readTrialList(file).map(({ line, label, reference, question }) => {
    if (label === 'spoof') throw lineError(file, line, 'the label must be 1 or 0');
    return { isTarget: label === 'target', enrolment: reference, test: question };
  });
  if (typeof promised === 'number' && trials.length !== promised)
    throw new InputError(
      `${file}: has ${trials.length} trials, but manifest.json says ${promised}`,
    );
  if (new Set(trials.map(({ isTarget }) => isTarget)).size < 2)
    throw new InputError(`${file}: an EER takes both target and non-target trials`);
  return trials;
}

/** Checks those of `files` that are there and that checksums.sha256 lists. */
function verifyChecksums(root: string, files: Set<string>): void {
  const list = path.join(root, 'checksums.sha256');
  if (!fs.existsSync(list)) return;
  const changed = readText(list)
    .split('\n')
    .flatMap((text, i) => {
      if (/^\s*(#|$)/.test(text)) return [];
      const [, hash, name] = /^\s*([\da-f]{64})\s+\*?(.+)$/i.exec(text) ?? [];
      if (!hash) throw lineError(list, i + 1, 'expected a SHA-256 hash and a path');
      const file = listedPath(root, name.trim());
      if (!files.has(file) || !fs.existsSync(file)) return [];
      const found = createHash('sha256').update(readBytes(file)).digest('hex');
      return found === hash.toLowerCase() ? [] : [name];
    });
  if (changed.length > 0)
    throw new InputError(`${list}: these files do not match it: ${abridged(changed)}`);
}

export function audioOf({ root, protocols }: CaseFolder): Set<string> {
  const names = new Set<string>();
  for (const trials of protocols.values())
    for (const { enrolment, test } of trials) names.add(enrolment).add(test);
  return new Set(Array.from(names, (name) => listedPath(root, name)));
}

function listsFolder(root: string, isHomeMade: boolean): string {
  if (!isFolder(root)) throw new InputError(`${root}: no such folder`);
  if (isHomeMade && !fs.existsSync(path.join(root, 'manifest.json')))
    throw new InputError(`${root}: not finished; run the same voxmetric corpus degrade again`);
  const found = ['trials', 'benchmark/trials'].map((name) => path.join(root, name)).find(isFolder);
  if (found) return found;
  throw new InputError(
    `${root}: has no trials/ folder; point --dir at the CASE benchmark, or make such a folder with: voxmetric corpus degrade`,
  );
}

/** The benchmark's own protocols in their order, and then any others. */
const rankOf = (name: string): number => PROTOCOL_NAMES.indexOf(name) + 1 || Number.MAX_VALUE;

export function readCaseFolder(dir: string, wanted?: string[]): CaseFolder {
  const root = path.resolve(dir);
  const isHomeMade = readStamp(root) !== undefined;
  const lists = listsFolder(root, isHomeMade);
  const promised = promisedProtocols(root);
  const found = listFolder(lists)
    .files.filter((name) => name.endsWith('.txt'))
    .map((name) => path.basename(name, '.txt'));
  const fileOf = (name: string): string => path.join(lists, `${name}.txt`);
  const odd = found.find((name) => !categoryOf(name));
  if (odd)
    throw new InputError(
      `${fileOf(odd)}: a list must be named like clean_<category>_<variant>.txt`,
    );
  const known = [...new Set([CLEAN_PROTOCOL, ...found, ...promised.keys()])];
  const names = selectProtocols(known, wanted).sort((a, b) => rankOf(a) - rankOf(b));
  const missing = names.filter((name) => !found.includes(name));
  if (missing.length > 0) {
    const remedy = missing.includes(CLEAN_PROTOCOL)
      ? 'degradation is measured from the clean EER'
      : 'manifest.json lists them; --protocols runs a part of the benchmark';
    throw new InputError(`${lists}: has no list for ${abridged(missing)}; ${remedy}`);
  }
  const protocols = new Map(
    names.map((name) => [name, readList(fileOf(name), promised.get(name)?.trials)]),
  );
  const folder = { root, isHomeMade, protocols };
  const audio = [...audioOf(folder)];
  if (isFolder(path.join(root, 'audio')) && !audio.some((file) => fs.existsSync(file)))
    throw new InputError(`${root}: none of the audio is there; unpack audio/*.tar.gz into it`);
  verifyChecksums(root, new Set([...audio, ...names.map(fileOf)]));
  return folder;
}
