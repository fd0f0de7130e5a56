// Finds the trial lists that come with a corpus, and assigns each to its split.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { pathsIn } from '../../host/files.js';
import { firstLines } from '../../formats/text/text.js';
import { enrolmentFilesOf } from './enrolment.js';
import { indexList } from './list-index.js';
import {
  type Clip,
  isAudioName,
  type Manifest,
  type Split,
  findSplitIn,
  parseSplit,
  SPLITS,
} from '../manifest.js';
import type { ReadResult, Skipped } from '../readers/reader.js';
import { parseLabel } from './trial-list.js';

const LIST_NAME = /trial|pairs|veri_test|list_test|\.trl\b/i;
const TEXT = /^[^.]*$|\.(txt|lst|list|[ct]sv|kaldi|trl|trials|pairs|key)$/i;

const LIST_FOLDER = /^(meta(data)?|trials?|lists?|protocols?|keys?|docs?|splits?)$/i;

/** Of several lists for one split, the first of these is used: VoxCeleb's are O, then E, then H. */
const PREFERRED = [
  /^trials-(train|valid|test)\.txt$/,
  /^trials(\.\w+)?$/,
  /^veri_test2|vox\w*[-_]o(?![a-z]).*clean/i,
  /^veri_test|vox\w*[-_]o(?![a-z])/i,
  /^list_test_all2|vox\w*[-_]e(?![a-z])/i,
  /^list_test_all/i,
  /^list_test_hard2/i,
  /./,
];

interface Candidate {
  file: string;
  split?: Split;
}

/** The label of each of the first rows, for rows that have a label and two names. */
const labelsAtHead = (file: string): (string | undefined)[] =>
  firstLines(file)
    .filter((line) => !line.startsWith('#'))
    .map((line) => line.split(/[\s,;|"]+/).filter(Boolean))
    .map((cells) =>
      cells.length === 3 ? (parseLabel(cells[2]) ?? parseLabel(cells[0])) : undefined,
    );

/** The first row may be a header, and the last cut short. */
function looksLikeList(file: string): boolean {
  const labels = path.extname(file) ? labelsAtHead(file) : [];
  return labels.slice(1, -1).every(Boolean) && new Set(labels.filter(Boolean)).size > 1;
}

const isNamedAsList = (file: string): boolean =>
  LIST_NAME.test(path.basename(file)) || /^trials$/i.test(path.basename(path.dirname(file)));

const mayBeList = (file: string): boolean =>
  !/score/i.test(path.basename(file)) && (isNamedAsList(file) || looksLikeList(file));

function candidatesIn(folder: string, split: Split | undefined, depth: number): Candidate[] {
  const candidates = pathsIn(folder, 'files', TEXT)
    .filter(mayBeList)
    .map((file) => ({ file, split: findSplitIn(path.basename(file)) ?? split }));
  const below = (depth > 0 ? pathsIn(folder, 'folders') : []).flatMap((subfolder) => {
    const name = path.basename(subfolder);
    const isWanted = LIST_FOLDER.test(name) || parseSplit(name);
    return isWanted ? candidatesIn(subfolder, parseSplit(name) ?? split, depth - 1) : [];
  });
  return [...candidates, ...below];
}

/** The lists in the `validation_sets` folder that BSI's tools write. */
function validationSets(name: string, location: string): Candidate[] {
  return SPLITS.flatMap((split) => {
    const relative = path.join(
      'validation_sets',
      path.basename(name).split('.')[0],
      `${split}.csv`,
    );
    const paths = [
      path.join(location, relative),
      path.join(location, '..', relative),
      path.resolve(relative),
    ];
    const file = paths.find((each) => fs.existsSync(each));
    return file ? [{ file, split }] : [];
  });
}

type Corpus = Pick<Manifest, 'clips' | 'fakes' | 'trialFiles'>;

function moveClips(corpus: Corpus, target: Split, isMoved: (clip: Clip) => boolean): void {
  for (const kind of [corpus.clips, corpus.fakes]) {
    for (const from of SPLITS.filter((split) => split !== target)) {
      kind[target] = kind[target].concat(kind[from].filter(isMoved));
      kind[from] = kind[from].filter((clip) => !isMoved(clip));
    }
  }
}

/**
 * Assigns the list to its split, or returns the reason why it cannot be. The speakers that it names
 * move to that split if `movesSpeakers` is set, or if the split is empty.
 */
function assignList(
  corpus: Corpus,
  { file, split }: Candidate,
  movesSpeakers: boolean,
): string | undefined {
  const [clips, fakes] = [corpus.clips, corpus.fakes].map((kind) => Object.values(kind).flat());
  const index = indexList(file, clips, fakes);
  const named = index.named();
  const splitsWithClips = SPLITS.filter((each) =>
    corpus.clips[each].some((clip) => named.has(clip)),
  );
  if (splitsWithClips.length === 0) return 'names none of the clips';
  const target = split ?? splitsWithClips.findLast((each) => each !== 'train') ?? 'test';
  if (corpus.trialFiles[target]) return 'is a further trial list; score it with --trials';
  if (movesSpeakers || corpus.clips[target].length === 0) {
    const speakers = new Set(Array.from(named, ({ speaker }) => speaker));
    const reserved = new Set(
      corpus.trialFiles.valid || corpus.trialFiles.test
        ? corpus.clips[target === 'test' ? 'valid' : 'test']
        : [],
    );
    const hadTraining = corpus.clips.train.length > 0;
    moveClips(corpus, target, (clip) => speakers.has(clip.speaker) && !reserved.has(clip));
    // Two lists may share speakers. Both splits then keep them, and the leak is reported.
    corpus.clips[target] = corpus.clips[target].concat(
      [...named].filter((clip) => reserved.has(clip)),
    );
    if (hadTraining && corpus.clips.train.length === 0)
      note(
        `${file}: names every speaker, so all are ${target} data; to train on them, give --layout-options trials=none`,
      );
  } else if (!splitsWithClips.includes(target))
    return `names no clip of the ${target} split; score it with --trials`;
  corpus.trialFiles[target] = file;

  const spoofs = new Map<Clip, string>();
  for (const [name, method] of index.names.spoofs)
    if (index.faked(name).length === 0 && index.genuine(name).length === 1)
      spoofs.set(index.genuine(name)[0], method);
  for (const [clip, method] of spoofs) clip.fake = { method, isVocoded: false };
  corpus.fakes[target] = corpus.fakes[target].concat(
    corpus.clips[target].filter(({ fake }) => fake),
  );
  corpus.clips[target] = corpus.clips[target].filter(({ fake }) => !fake);
  return undefined;
}

const rankOf = ({ file }: Candidate): number =>
  PREFERRED.findIndex((pattern) => pattern.test(path.basename(file)));

/** VoxCeleb's lists cut across its own `dev` and `test` folders. */
const crossesSplits = (file: string): boolean => /^(veri|list)_test/i.test(path.basename(file));

interface ListSearch {
  /** The name of the data set. */
  name: string;
  folders: string[];
  /** Protocol files anywhere in the corpus that the reader did not read. */
  unreadLists: string[];
  /** The test list that the user chose, or `none`. */
  chosen?: string;
}

/** Fills `corpus.trialFiles`, and returns the files that were used and those that were not. */
export function assignTrialLists(
  corpus: Corpus,
  found: ReadResult,
  { name, folders, unreadLists, chosen }: ListSearch,
): { read: string[]; skipped: Skipped[] } {
  const skipped: Skipped[] = [];
  if (chosen !== undefined) delete corpus.trialFiles.test;
  if (chosen && chosen !== 'none') {
    const paths = [...folders, '.'].map((folder) => path.resolve(folder, chosen));
    const file = paths.find((each) => fs.existsSync(each)) ?? paths[0];
    const cause = assignList(corpus, { file, split: 'test' }, true);
    if (cause) throw new InputError(`${file}: ${cause}`);
  }
  const nearby = [
    ...(found.listFolders ?? []).flatMap(({ folder, split }) => candidatesIn(folder, split, 2)),
    ...folders.flatMap((folder) => candidatesIn(folder, undefined, 2)),
    ...(found.trialFiles ? [] : unreadLists.filter(mayBeList)).map((file) => ({
      file,
      split: findSplitIn(path.basename(file)),
    })),
  ].sort((a, b) => rankOf(a) - rankOf(b));
  const hasStandardName = (each: Candidate): boolean => rankOf(each) === 0;
  const bsi = found.isUnsplit ? [] : validationSets(name, folders[0]);
  const seen = new Set([
    ...(found.read ?? []),
    ...(found.skipped ?? []).map(({ path }) => path),
    ...Object.values(corpus.trialFiles),
  ]);
  for (const each of [
    ...nearby.filter(hasStandardName),
    ...bsi,
    ...nearby.filter((one) => !hasStandardName(one)),
  ]) {
    const { file, split } = each;
    if (seen.size === seen.add(file).size || isAudioName(file)) continue;
    const isCertain = (hasStandardName(each) || bsi.includes(each)) && !!split;
    const hasClips = !!split && corpus.clips[split].length > 0 && !found.isUnsplit;
    let cause: string | undefined;
    try {
      if (chosen === 'none') cause = 'is switched off by trials=none';
      else if (split && corpus.trialFiles[split])
        cause = 'is a further trial list; score it with --trials';
      else if (bsi.includes(each)) cause = hasClips ? undefined : 'is for a split with no clips';
      else cause = assignList(corpus, each, crossesSplits(file));
    } catch (error) {
      // A damaged trial list is an error. A file that is only named like one is reported as unused.
      if (!(error instanceof InputError) || (!isCertain && labelsAtHead(file).some(Boolean)))
        throw error;
      cause = 'is not a trial list with labels';
      if (isCertain && !hasClips) throw error;
    }
    // If a list certainly belongs to the split, its errors are reported later, when its trials are
    // needed.
    if (isCertain && hasClips && chosen !== 'none') corpus.trialFiles[split] ??= file;
    if (cause && !Object.values(corpus.trialFiles).includes(file))
      skipped.push({ path: file, cause });
  }
  const lists = Object.values(corpus.trialFiles);
  return { read: [...lists, ...lists.flatMap(enrolmentFilesOf)], skipped };
}
