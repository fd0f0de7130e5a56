// Tables of descriptors, as openSMILE's command line or its Python package writes them.
import { abridged, groupBy } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { type Clip, clipKey, utteranceOf } from '../../../corpus/manifest.js';
import { nearestByPath, pathParts } from '../../../corpus/nearest-path.js';
import { splitLine } from '../../../formats/text/rows.js';
import { numberColumn, readTable, type Row } from '../../../formats/text/table.js';
import { readText } from '../../../formats/text/text.js';
import type { Descriptors } from './descriptors.js';

const NAME_COLUMNS = ['file', 'name', 'path', 'filename', 'utterance'];
const NOT_DESCRIPTORS = /^(start|end|frameTime|frameIndex|class|speaker|Unnamed.*|)$/i;

/** The descriptors are whatever other columns the header has. */
function descriptorNames(file: string): string[] {
  const isName = (cell: string): boolean => NAME_COLUMNS.includes(cell.toLowerCase());
  const header = readText(file)
    .split('\n', 20)
    .flatMap((line) =>
      ['\t', ';', ','].map((separator) => {
        try {
          return splitLine(line, separator);
        } catch {
          return []; // The quotes make no sense with this separator.
        }
      }),
    )
    .find((cells) => cells.some(isName));
  const names = header?.filter((cell) => !isName(cell) && !NOT_DESCRIPTORS.test(cell)) ?? [];
  if (names.length > 0) return names;
  throw new InputError(
    `${file}: expected a header with ${NAME_COLUMNS.join(' or ')}, and a column for each descriptor`,
  );
}

/** Finds a clip's row by its path, by the end of that, or by its utterance id. */
export function readDescriptors(file: string): (clip: Clip) => Descriptors | undefined {
  const names = descriptorNames(file);
  const columns = {
    ...Object.fromEntries(names.map((name) => [name, [name]])),
    file: NAME_COLUMNS,
  };
  const rows = [...readTable<string>(file, { columns, required: ['file'] })];
  const values = new Map(rows.map((row): [Row<string>, Descriptors] => [row, {}]));
  for (const name of names) {
    const present = rows.filter(({ cells }) => !/^(nan|)$/i.test(cells[name]));
    const numbers = new Map(
      numberColumn(file, present, name).map((value, i) => [present[i], value]),
    );
    for (const [row, descriptors] of values) descriptors[name] = numbers.get(row) ?? NaN;
  }
  // The command line puts names in single quotes.
  const pathOf = ({ cells }: Row<string>): string => cells.file.replace(/^'(.*)'$/, '$1');
  const named = groupBy(rows, (row) => pathParts(pathOf(row))[0]);
  return (clip) => {
    const key = clipKey(clip);
    const candidates = named.get(pathParts(key)[0]) ?? named.get(utteranceOf(clip)) ?? [];
    const found = nearestByPath(key, candidates, pathOf);
    if (found.length < 2) return values.get(found[0]);
    throw new InputError(
      `${file}: lines ${abridged(
        found.map(({ line }) => String(line)),
        3,
      )} could each be ${clip.path}; one row of functionals is needed for each recording`,
    );
  };
}
