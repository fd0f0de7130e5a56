// Tables of descriptors, as openSMILE's command line or its Python package writes them.
import path from 'node:path';
import { abridged, groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { type Clip, clipKey, utteranceOf } from '../../corpus/manifest.js';
import { numberColumn, readTable } from '../../formats/table.js';
import { forwardSlashes, readText } from '../../formats/text.js';
import type { Descriptors } from './descriptors.js';

const NAME_COLUMNS = ['file', 'name', 'path', 'filename', 'utterance'];
const NOT_DESCRIPTORS = /^(start|end|frameTime|frameIndex|class|speaker|Unnamed.*|)$/i;

/** The descriptors are whatever other columns the header has. */
function descriptorNames(file: string): string[] {
  const isName = (cell: string): boolean => NAME_COLUMNS.includes(cell.toLowerCase());
  const header = readText(file)
    .split('\n', 20)
    .map((line) => line.split(/[,;\t]/).map((cell) => cell.replaceAll('"', '').trim()))
    .find((cells) => cells.some(isName));
  const names = header?.filter((cell) => !isName(cell) && !NOT_DESCRIPTORS.test(cell)) ?? [];
  if (names.length > 0) return names;
  throw new InputError(
    `${file}: expected a header with ${NAME_COLUMNS.join(' or ')}, and a column for each descriptor`,
  );
}

const withoutExtension = (name: string): string => name.normalize().replace(/\.[a-z]\w{1,3}$/i, '');

/** Finds a clip's row by its path, by the end of that, or by its utterance id. */
export function readDescriptors(file: string): (clip: Clip) => Descriptors | undefined {
  const names = descriptorNames(file);
  const columns = {
    ...Object.fromEntries(names.map((name) => [name, [name]])),
    file: NAME_COLUMNS,
  };
  const rows = [...readTable<string>(file, { columns, required: ['file'] })];
  const values = new Map(rows.map((row): [typeof row, Descriptors] => [row, {}]));
  for (const name of names) {
    const known = rows.filter(({ cells }) => !/^(nan|)$/i.test(cells[name]));
    const numbers = new Map(numberColumn(file, known, name).map((value, i) => [known[i], value]));
    for (const [row, own] of values) own[name] = numbers.get(row) ?? NaN;
  }
  const partsOf = (name: string): string[] =>
    withoutExtension(forwardSlashes(name).replace(/^'(.*)'$/, '$1'))
      .split('/')
      .reverse();
  const named = groupBy(rows, ({ cells }) => partsOf(cells.file)[0]);
  return (clip) => {
    const own = partsOf(clipKey({ ...clip, path: path.resolve(clip.path) }));
    const candidates = named.get(own[0]) ?? named.get(utteranceOf(clip)) ?? [];
    const depths = candidates.map(({ cells }) =>
      [...partsOf(cells.file), undefined].findIndex(
        (part, i) => part === undefined || part !== own[i],
      ),
    );
    const deepest = depths.reduce((a, b) => Math.max(a, b), 0);
    const found = candidates.filter((_, i) => depths[i] === deepest);
    if (found.length < 2) return values.get(found[0]);
    throw new InputError(
      `${file}: lines ${abridged(
        found.map(({ line }) => String(line)),
        3,
      )} could each be ${clip.path}; one row of functionals is needed for each recording`,
    );
  };
}
