// Reads a benchmark folder's trial lists, and validates them against its manifest and checksums.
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
  isGenerated: boolean;
  protocols: Map<string, CaseTrial[]>;
}

/** What the manifest, if there is one, says of each protocol. */
function declaredProtocols(root: string): Map<string, { trials?: unknown } | null> {
  const file = path.join(root, 'manifest.json');
  if (!fs.existsSync(file)) return new Map();
  const { protocols } = (readJson(file) ?? {}) as { protocols?: unknown };
  const isTable = typeof protocols === 'object' && protocols && !Array.isArray(protocols);
  return new Map(isTable ? Object.entries(protocols) : []);
}

function readList(file: string, declared: unknown): CaseTrial[] {
  const trials = readTrialList(file).map(({ line, label, reference, question }) => {
    if (label === 'spoof') throw lineError(file, line, 'the label must be 1 or 0');
    return { isTarget: label === 'target', enrolment: reference, test: question };
  });
  if (typeof declared === 'number' && trials.length !== declared)
    throw new InputError(
      `${file}: has ${trials.length} trials, but manifest.json says ${declared}`,
    );
  if (new Set(trials.map(({ isTarget }) => isTarget)).size < 2)
    throw new InputError(`${file}: an EER needs both target and non-target trials`);
  return trials;
}

/** Verifies those of `files` that exist and that checksums.sha256 lists. */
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

function listsFolder(root: string, isGenerated: boolean): string {
  if (!isFolder(root)) throw new InputError(`${root}: no such folder`);
  if (isGenerated && !fs.existsSync(path.join(root, 'manifest.json')))
    throw new InputError(`${root}: not finished; run the command that started it again`);
  const found = ['trials', 'benchmark/trials'].map((name) => path.join(root, name)).find(isFolder);
  if (found) return found;
  throw new InputError(
    `${root}: has no trials/ folder; point --dir at the CASE benchmark, or make such a folder from any corpus (see: voxmetric corpus degrade --help)`,
  );
}

/** The benchmark's own protocols in their order, and then any others. */
const rankOf = (name: string): number => PROTOCOL_NAMES.indexOf(name) + 1 || Number.MAX_VALUE;

export function readCaseFolder(dir: string, wanted?: string[]): CaseFolder {
  const root = path.resolve(dir);
  const isGenerated = readStamp(root) !== undefined;
  const lists = listsFolder(root, isGenerated);
  const declared = declaredProtocols(root);
  const found = listFolder(lists)
    .files.filter((name) => name.endsWith('.txt'))
    .map((name) => path.basename(name, '.txt'));
  const fileOf = (name: string): string => path.join(lists, `${name}.txt`);
  const misnamed = found.find((name) => !categoryOf(name));
  if (misnamed)
    throw new InputError(
      `${fileOf(misnamed)}: a list must be named like clean_<category>_<variant>.txt`,
    );
  const available = [...new Set([CLEAN_PROTOCOL, ...found, ...declared.keys()])];
  const names = selectProtocols(available, wanted).sort((a, b) => rankOf(a) - rankOf(b));
  const missing = names.filter((name) => !found.includes(name));
  if (missing.length > 0) {
    const remedy = missing.includes(CLEAN_PROTOCOL)
      ? 'degradation is measured from the clean EER'
      : 'manifest.json lists them; --protocols runs a part of the benchmark';
    throw new InputError(`${lists}: has no list for ${abridged(missing)}; ${remedy}`);
  }
  const protocols = new Map(
    names.map((name) => [name, readList(fileOf(name), declared.get(name)?.trials)]),
  );
  const folder = { root, isGenerated, protocols };
  const audio = [...audioOf(folder)];
  if (isFolder(path.join(root, 'audio')) && !audio.some((file) => fs.existsSync(file)))
    throw new InputError(`${root}: none of the audio is there; unpack audio/*.tar.gz into it`);
  verifyChecksums(root, new Set([...audio, ...names.map(fileOf)]));
  return folder;
}
