// Keeps a command's output from replacing a file of another kind, or one of its own inputs.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { readHead } from './files.js';

/** How a file of one kind starts, with a character for each byte. */
export type FileStart = { test(head: string): boolean };

const HEAD_BYTES = 8192;

/** An array as voxmetric writes it. NumPy puts a comma between the shape and the brace. */
export const OWN_NPY = /^\x93NUMPY[^]{4}\{'descr': '<f4', [^}]*\)\}/;

/** An archive as voxmetric writes it, with its entries dated 1 January 2000. */
export const OWN_NPZ = /^PK[^]{10}!\(/;

/** A page of `report/page.ts` whose title starts so. */
export const pageTitled = (title: string): FileStart => ({
  test: (head) =>
    head.startsWith('<!doctype html>\n<html lang="en"><head>') && head.includes(`<title>${title}`),
});

/** A versioned JSON file with this key next. */
export const jsonStarting = (key: string): FileStart =>
  new RegExp(`^\\{\\s*"version":\\s*\\d+,\\s*"${key}":`);

/** A table with these columns among others, also once a spreadsheet has saved it. */
export const tableWith = (...columns: string[]): FileStart => ({
  test: (head) => {
    const names = head
      .replaceAll('\0', '')
      .split(/[\r\n]/)[0]
      .split(/\W+/);
    return columns.every((column) => names.includes(column));
  },
});

/** Undefined where nothing would be lost: for an empty file, a pipe or a device. */
function contentAt(file: string): fs.BigIntStats | undefined {
  const stats = fs.existsSync(file) ? fs.statSync(file, { bigint: true }) : undefined;
  return stats?.isFile() && stats.size > 0 ? stats : undefined;
}

/** Throws if there is a `file` that is one of `inputs`, by any name, or does not start as `start` says. */
export function requireReplaceable(file: string, start: FileStart, inputs: string[] = []): void {
  const stats = contentAt(file);
  if (!stats) return;
  const isInput = inputs
    .map(contentAt)
    .some((input) => input?.ino === stats.ino && input.dev === stats.dev);
  if (isInput) throw new InputError(`${file}: is an input of this command; choose another --out`);
  const head = readHead(file, HEAD_BYTES).toString('latin1');
  // A table with no rows is a line break alone.
  if (head !== '\n' && !start.test(head))
    throw new InputError(
      `${file}: is not what this command writes, so it is not replaced; choose another --out, or move the file`,
    );
}

/** The same for each named file of an output folder. */
export function requireReplaceableIn(
  folder: string,
  files: Record<string, FileStart>,
  inputs?: string[],
): void {
  for (const [name, start] of Object.entries(files))
    requireReplaceable(path.join(folder, name), start, inputs);
}
