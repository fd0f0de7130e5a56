// A list of pairs to be scored, with or without labels, and the recordings that its names stand for.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { readTable } from '../../formats/text/table.js';
import { lineError, listedPath } from '../../formats/text/text.js';
import { isFolder } from '../../host/files.js';
import { parsePartName } from '../../node/audio-platform.js';
import { type DatasetOptions, locateDataset, readAllClips } from '../dataset.js';
import { audioFilesIn, clipKey } from '../manifest.js';
import { indexList, unresolvedMessage } from './list-index.js';
import { namesIn, normalName, requireLabel, type TrialLabel, trialRows } from './trial-list.js';

/** Its names are as the list spells them. */
export interface Pair {
  reference: string;
  question: string;
  label?: TrialLabel;
}

export const readPairs = (list: string): Pair[] =>
  Array.from(trialRows(list, false), ({ line, cells }) => {
    const { reference, question, label, referenceMethod, questionMethod } = cells;
    const isById = (name: string, method: string): boolean =>
      !/^(bonafide|-|)$/i.test(method) && path.extname(name) === '';
    // Such an id alone would lead to the genuine clip.
    if (isById(reference, referenceMethod) || isById(question, questionMethod))
      throw lineError(list, line, 'a fake is named by its id and method; give its path instead');
    return { reference, question, label: label ? requireLabel(list, line, label) : undefined };
  });

/** The clips of a detector's list: one in each row, or a protocol of ASVspoof. */
export const readClipNames = (list: string): string[] =>
  Array.from(
    readTable(list, {
      columns: { clip: ['filename', 'flac_file_name', 'question', 'path', 'file'] },
      required: ['clip'],
      orderOf: (cells) =>
        cells.some((cell) => /\s/.test(cell))
          ? undefined
          : cells.map((_, i) => (i === Math.min(1, cells.length - 1) ? 'clip' : null)),
    }),
    ({ cells }) => cells.clip,
  );

/**
 * Gives the recordings for a name: the file at that path, or else the clip with that id or the members
 * of that enrolment model, in the data set or anywhere below the audio root.
 */
export function recordingFinder(
  list: string,
  pairs: Pair[],
  options: Partial<DatasetOptions> & { audioRoot?: string },
): (name: string) => string[] {
  const { dataset, audioRoot } = options;
  const root = audioRoot ?? path.dirname(list);
  // A list often lies in a folder of its own, beside the audio.
  const roots = audioRoot === undefined ? [root, path.join(root, '..')] : [root];
  const indexAll = (): ReturnType<typeof indexList> => {
    const { clips, fakes = [] } =
      dataset === undefined
        ? { clips: audioFilesIn(root).map((file) => ({ path: path.resolve(file), speaker: '' })) }
        : readAllClips(locateDataset({ ...options, dataset }));
    const names = namesIn(
      pairs.map((pair) => ({
        reference: normalName(pair.reference),
        question: normalName(pair.question),
      })),
    );
    return indexList(list, clips, fakes, names);
  };
  const pathUnder = (folder: string, name: string): string | undefined => {
    const file = listedPath(folder, name);
    return fs.existsSync(parsePartName(file).path) ? file : undefined;
  };
  // One folder holds for the whole list, so that no missing file is made up for from another.
  const base =
    roots.find((folder) =>
      pairs.slice(0, 20).some(({ question }) => pathUnder(folder, question)),
    ) ?? root;
  let index: ReturnType<typeof indexList> | undefined;
  return (given) => {
    const name = normalName(given);
    const file = pathUnder(base, name);
    if (file && !isFolder(file)) return [file];
    index ??= indexAll();
    const members = index.enrolment(name);
    if (members) return members.map(clipKey);
    const matches = index.genuine(name).length > 0 ? index.genuine(name) : index.faked(name);
    if (matches.length === 1) return matches.map(clipKey);
    throw new InputError(
      `${list}: ${unresolvedMessage(given, matches, dataset ?? path.resolve(base))}`,
    );
  };
}
