// Finds the trial lists that come with a corpus, and gives each its split.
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
  splitMentioned,
  splitNamed,
  SPLITS,
} from '../manifest.js';
import type { Found, Skipped } from '../readers/reader.js';
import { labelNamed } from './trial-list.js';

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

/** The label of each of the first rows, where it has one and two names. */
const labelsAtHead = (file: string): (string | undefined)[] =>
  firstLines(file)
    .filter((line) => !line.startsWith('#'))
    .map((line) => line.split(/[\s,;|"]+/).filter(Boolean))
    .map((cells) =>
      cells.length === 3 ? (labelNamed(cells[2]) ?? labelNamed(cells[0])) : undefined,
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
  const own = pathsIn(folder, 'files', TEXT)
    .filter(mayBeList)
    .map((file) => ({ file, split: splitMentioned(path.basename(file)) ?? split }));
  const below = (depth > 0 ? pathsIn(folder, 'folders') : []).flatMap((place) => {
    const name = path.basename(place);
    const isWanted = LIST_FOLDER.test(name) || splitNamed(name);
    return isWanted ? candidatesIn(place, splitNamed(name) ?? split, depth - 1) : [];
  });
  return [...own, ...below];
}

/** The lists in the `validation_sets` folder that BSI's tools write. */
function validationSets(name: string, location: string): Candidate[] {
  return SPLITS.flatMap((split) => {
    const own = path.join('validation_sets', path.basename(name).split('.')[0], `${split}.csv`);
    const places = [path.join(location, own), path.join(location, '..', own), path.resolve(own)];
    const file = places.find((each) => fs.existsSync(each));
    return file ? [{ file, split }] : [];
  });
}

type Corpus = Pick<Manifest, 'clips' | 'fakes' | 'trialFiles'>;

function move(corpus: Corpus, to: Split, isMoved: (clip: Clip) => boolean): void {
  for (const kind of [corpus.clips, corpus.fakes]) {
    for (const from of SPLITS.filter((split) => split !== to)) {
      kind[to] = kind[to].concat(kind[from].filter(isMoved));
      kind[from] = kind[from].filter((clip) => !isMoved(clip));
    }
  }
}

/**
 * Gives the list to its split, or says why not. The speakers that it names leave the training data
 * if it `moves` them, or if they have no other split.
 */
function adopt(corpus: Corpus, { file, split }: Candidate, moves: boolean): string | undefined {
  const [clips, fakes] = [corpus.clips, corpus.fakes].map((kind) => Object.values(kind).flat());
  const index = indexList(file, clips, fakes);
  const named = index.named();
  const holders = SPLITS.filter((each) => corpus.clips[each].some((clip) => named.has(clip)));
  if (holders.length === 0) return 'names none of the clips';
  const to = split ?? holders.findLast((each) => each !== 'train') ?? 'test';
  if (corpus.trialFiles[to]) return 'is a further trial list; score it with --trials';
  if (moves || corpus.clips[to].length === 0) {
    const speakers = new Set(Array.from(named, ({ speaker }) => speaker));
    const validated = new Set(
      corpus.trialFiles.valid || corpus.trialFiles.test
        ? corpus.clips[to === 'test' ? 'valid' : 'test']
        : [],
    );
    const hadTraining = corpus.clips.train.length > 0;
    move(corpus, to, (clip) => speakers.has(clip.speaker) && !validated.has(clip));
    // Two lists may share speakers. Each then has them, and the leak is reported.
    corpus.clips[to] = corpus.clips[to].concat([...named].filter((clip) => validated.has(clip)));
    if (hadTraining && corpus.clips.train.length === 0)
      note(
        `${file}: names every speaker, so all are ${to} data; to train on them, give --layout-options trials=none`,
      );
  } else if (!holders.includes(to))
    return `names no clip of the ${to} split; score it with --trials`;
  corpus.trialFiles[to] = file;

  const spoofs = new Map<Clip, string>();
  for (const [name, method] of index.names.spoofs)
    if (index.faked(name).length === 0 && index.genuine(name).length === 1)
      spoofs.set(index.genuine(name)[0], method);
  for (const [clip, method] of spoofs) clip.fake = { method, isVocoded: false };
  corpus.fakes[to] = corpus.fakes[to].concat(corpus.clips[to].filter(({ fake }) => fake));
  corpus.clips[to] = corpus.clips[to].filter(({ fake }) => !fake);
  return undefined;
}

const rankOf = ({ file }: Candidate): number =>
  PREFERRED.findIndex((pattern) => pattern.test(path.basename(file)));

/** VoxCeleb's lists cut across its own `dev` and `test` folders. */
const cutsAcross = (file: string): boolean => /^(veri|list)_test/i.test(path.basename(file));

interface Search {
  /** Of the data set. */
  name: string;
  folders: string[];
  /** Protocols that the reader did not read, wherever they lie. */
  strays: string[];
  /** The user's own choice of a test list, or `none`. */
  chosen?: string;
}

/** Fills `corpus.trialFiles`, and returns the files that were used and those that were not. */
export function adoptLists(
  corpus: Corpus,
  found: Found,
  { name, folders, strays, chosen }: Search,
): { read: string[]; skipped: Skipped[] } {
  const skipped: Skipped[] = [];
  if (chosen !== undefined) delete corpus.trialFiles.test;
  if (chosen && chosen !== 'none') {
    const places = [...folders, '.'].map((folder) => path.resolve(folder, chosen));
    const file = places.find((each) => fs.existsSync(each)) ?? places[0];
    const cause = adopt(corpus, { file, split: 'test' }, true);
    if (cause) throw new InputError(`${file}: ${cause}`);
  }
  const nearby = [
    ...(found.listFolders ?? []).flatMap(({ folder, split }) => candidatesIn(folder, split, 2)),
    ...folders.flatMap((folder) => candidatesIn(folder, undefined, 2)),
    ...(found.trialFiles ? [] : strays.filter(mayBeList)).map((file) => ({
      file,
      split: splitMentioned(path.basename(file)),
    })),
  ].sort((a, b) => rankOf(a) - rankOf(b));
  const isOurs = (each: Candidate): boolean => rankOf(each) === 0;
  const bsi = found.isUnsplit ? [] : validationSets(name, folders[0]);
  const seen = new Set([
    ...(found.read ?? []),
    ...(found.skipped ?? []).map(({ path }) => path),
    ...Object.values(corpus.trialFiles),
  ]);
  for (const each of [...nearby.filter(isOurs), ...bsi, ...nearby.filter((one) => !isOurs(one))]) {
    const { file, split } = each;
    if (seen.size === seen.add(file).size || isAudioName(file)) continue;
    const isSure = (isOurs(each) || bsi.includes(each)) && !!split;
    const hasClips = !!split && corpus.clips[split].length > 0 && !found.isUnsplit;
    let cause: string | undefined;
    try {
      if (chosen === 'none') cause = 'is switched off by trials=none';
      else if (split && corpus.trialFiles[split])
        cause = 'is a further trial list; score it with --trials';
      else if (bsi.includes(each)) cause = hasClips ? undefined : 'is for a split with no clips';
      else cause = adopt(corpus, each, cutsAcross(file));
    } catch (error) {
      // A damaged list is refused. A file that only has such a name is reported.
      if (!(error instanceof InputError) || (!isSure && labelsAtHead(file).some(Boolean)))
        throw error;
      cause = 'is not a trial list with labels';
      if (isSure && !hasClips) throw error;
    }
    // What is wrong with a list that is surely the split's own is said when its trials are needed.
    if (isSure && hasClips && chosen !== 'none') corpus.trialFiles[split] ??= file;
    if (cause && !Object.values(corpus.trialFiles).includes(file))
      skipped.push({ path: file, cause });
  }
  const lists = Object.values(corpus.trialFiles);
  return { read: [...lists, ...lists.flatMap(enrolmentFilesOf)], skipped };
}
