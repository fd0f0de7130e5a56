import path from 'node:path';
import type { Command } from 'commander';
import { groupBy } from '../core/collections.js';
import type { Search, SearchOptions } from '../inference/search/search.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, print } from './flags.js';
import {
  addGalleryFlags,
  addIdentificationFlags,
  type GalleryFlags,
  loadGalleryModel,
} from './gallery-flags.js';
import { addPartFlags, type PartFlags, warningLines, withTimeRange } from './speech-flags.js';

/** The RTTM file and the page list every turn. */
const MAX_SHOWN = 40;

function describe({ segments, warnings, rttm, page }: Search): string {
  const turns = segments
    .slice(0, MAX_SHOWN)
    .map(({ start, end, speaker, fake }) => [
      start.toFixed(1),
      'to',
      `${end.toFixed(1)} s`,
      speaker ?? (fake ? '(likely deepfake)' : '(unknown)'),
    ]);
  const totals = Array.from(
    groupBy(segments, ({ speaker }) => speaker),
    ([speaker, own]) => {
      const seconds = own.reduce((sum, { start, end }) => sum + end - start, 0);
      return `${speaker ?? '(unknown)'} ${seconds.toFixed(0)} s`;
    },
  );
  return [
    ...formatTable(turns, { align: ['right', 'left', 'right', 'left'], indent: 2 }),
    ...(segments.length > MAX_SHOWN ? [`and ${segments.length - MAX_SHOWN} more turns`] : []),
    `Total: ${totals.join(', ')}`,
    ...warningLines({ warnings }),
    `RTTM: ${rttm}`,
    `Page: ${page}`,
  ].join('\n');
}

export function addSearch(program: Command): void {
  const command = addCommand(
    program,
    'search <file>',
    'when does each of the people in a gallery speak in this recording?',
  ).option(
    '--out <path>',
    'a folder for the RTTM file and the page, or the name of either (default: a new folder under reports/)',
  );
  addGalleryFlags(addIdentificationFlags(addPartFlags(command, 'the file'))).action(
    async (file: string, flags: GalleryFlags & SearchOptions & PartFlags) => {
      const model = await loadGalleryModel(flags);
      const time = new Date().toISOString().slice(0, 23).replace(/[:.]/g, '-');
      const { out = path.join('reports', `search-${time}`) } = flags;
      // A file that is in the way is refused before any work is done.
      (await import('../node/search-files.js')).searchFiles(out, file);
      const result = await model.search(flags.gallery, await withTimeRange(file, flags), {
        ...flags,
        out,
      });
      print(flags, { ...result, model: model.location }, describe(result));
    },
  );
}
