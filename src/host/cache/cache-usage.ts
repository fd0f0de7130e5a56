// What the cache holds, and pruning it. VOXMETRIC_CACHE may name a folder that holds other things
// too, so by default only files with the names that voxmetric gives are removed.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { cacheFolder } from './cache-folder.js';
import { isFolder } from '../files.js';

const DAY = 86_400e3;
/** A live process touches its lock more often than this. */
const LOCK_MILLISECONDS = 15_000;

/** The parts that are recomputed when they are needed. Their files are named by hashes. */
const COMPUTED = ['audio', 'features', 'voices', 'devices', 'shards', 'graphs'];
const HASH = /^[0-9a-f]{32,}/;

/** The folders of downloads, and the depth at which each has its models. */
const DOWNLOADED = { models: 1, hub: 2 };

/** The unit of pruning: a computed file, or a model's folder. */
interface Item {
  path: string;
  files: number;
  bytes: number;
  usedAt: number;
  isLocked?: boolean;
}

export interface PartUsage {
  /** As `audio`, `models/campplus` or `hub/owner/name`. */
  name: string;
  isDownload: boolean;
  files: number;
  bytes: number;
  usedAt?: string;
}

interface Part {
  name: string;
  isDownload: boolean;
  items: Item[];
}

/** Another process may remove anything at any time, so a missing folder is skipped. */
function entriesOf(folder: string): fs.Dirent[] {
  return isFolder(folder) ? fs.readdirSync(folder, { withFileTypes: true }) : [];
}

/** Links are not followed. */
function* filesIn(folder: string): Generator<Item> {
  for (const entry of entriesOf(folder)) {
    const file = path.join(folder, entry.name);
    const stats = fs.lstatSync(file, { throwIfNoEntry: false });
    if (!stats) continue;
    const { size, atimeMs, mtimeMs } = stats;
    if (!stats.isDirectory())
      yield { path: file, files: 1, bytes: size, usedAt: Math.max(atimeMs, mtimeMs) };
    else if (entry.name.endsWith('.lock') && Date.now() - mtimeMs < LOCK_MILLISECONDS)
      yield { path: file, files: 0, bytes: 0, usedAt: mtimeMs, isLocked: true };
    else yield* filesIn(file);
  }
}

const totalOf = (items: Item[]): Omit<Item, 'path'> => ({
  files: items.reduce((sum, { files }) => sum + files, 0),
  bytes: items.reduce((sum, { bytes }) => sum + bytes, 0),
  usedAt: items.reduce((last, { usedAt }) => Math.max(last, usedAt), 0),
  isLocked: items.some(({ isLocked }) => isLocked),
});

function modelsIn(name: string, depth: number): Part[] {
  const folder = path.join(cacheFolder(), name);
  if (depth > 0)
    return entriesOf(folder)
      .filter((entry) => entry.isDirectory() && !entry.name.endsWith('.lock'))
      .flatMap((entry) => modelsIn(`${name}/${entry.name}`, depth - 1));
  const total = totalOf([...filesIn(folder)]);
  const isLocked = total.isLocked || isHeld(`${folder}.lock`);
  return [{ name, isDownload: true, items: [{ ...total, path: folder, isLocked }] }];
}

const isHeld = (lock: string): boolean =>
  Date.now() - (fs.statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? 0) < LOCK_MILLISECONDS;

function computedPart(name: string): Part {
  const files = [...filesIn(path.join(cacheFolder(), name))];
  const items = files.filter((file) => HASH.test(path.basename(file.path)));
  return { name, isDownload: false, items };
}

const readParts = (): Part[] => [
  ...COMPUTED.map(computedPart),
  ...Object.entries(DOWNLOADED).flatMap(([name, depth]) => modelsIn(name, depth)),
];

function usageOf({ name, isDownload, items }: Part): PartUsage {
  const { files, bytes, usedAt } = totalOf(items);
  return {
    name,
    isDownload,
    files,
    bytes,
    usedAt: usedAt ? new Date(usedAt).toISOString() : undefined,
  };
}

export const cacheUsage = (): PartUsage[] => readParts().map(usageOf);

export interface PruneOptions {
  /** Parts, or `models` or `hub` for all in them. By default, all but the downloads. */
  parts?: string[];
  /** Keeps what was used within this many days. */
  olderThan?: number;
  /** Keeps this many gigabytes of these parts, the most recently used first. */
  keep?: number;
  dryRun?: boolean;
}

function selectParts(all: Part[], names: string[]): Part[] {
  if (names.length === 0) return all.filter(({ isDownload }) => !isDownload);
  const valid = [...all.map(({ name }) => name), ...Object.keys(DOWNLOADED)];
  const unknown = names.find((name) => !valid.includes(name));
  if (unknown)
    throw new InputError(`the cache has no part "${unknown}"; choose from: ${valid.join(', ')}`);
  return all.filter(({ name }) => names.includes(name) || names.includes(name.split('/')[0]));
}

/** Returns what was removed from each part. */
export function pruneCache({ parts = [], olderThan, keep, dryRun }: PruneOptions): PartUsage[] {
  const pruned = selectParts(readParts(), parts);
  const cutOff = olderThan === undefined ? Infinity : Date.now() - olderThan * DAY;
  const oldestFirst = pruned.flatMap(({ items }) => items).sort((a, b) => a.usedAt - b.usedAt);
  const removed = new Set<Item>();
  let left = totalOf(oldestFirst).bytes;
  for (const item of oldestFirst) {
    if (item.usedAt >= cutOff || (keep !== undefined && left <= 1e9 * keep)) break;
    if (item.isLocked) {
      warn(`${item.path} is kept, since another voxmetric is working on it`);
      continue;
    }
    if (!dryRun) fs.rmSync(item.path, { recursive: true, force: true });
    removed.add(item);
    left -= item.bytes;
  }
  return pruned
    .map((part) => ({ ...part, items: part.items.filter((item) => removed.has(item)) }))
    .filter(({ items }) => items.length > 0)
    .map(usageOf);
}
