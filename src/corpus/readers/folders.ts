// A folder for each speaker. Above them may be folders for splits, for genuine and fake, and such
// wrappers as wav/. This covers LibriSpeech, which is <split>-<part>/<speaker>/<chapter>/<file>.
import path from 'node:path';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { eachFile, listFolder, pathsIn } from '../../host/files.js';
import { firstLines } from '../../formats/text/text.js';
import {
  audioFilesIn,
  type Clip,
  emptySplits,
  FAKE_WORD,
  type Manifest,
  mayBeAudio,
  speakersOf,
} from '../manifest.js';
import {
  whyNotSpeakers,
  isLabel,
  isWrapper,
  type FolderLevel,
  filesNameSpeakers,
} from './folder-names.js';
import { NAMES_FAKES } from './labels.js';
import type { ReadResult, Reader, Skipped } from './reader.js';
import {
  holdsAudio,
  type SpeakerParent,
  findSpeakerParents,
  NO_SPEAKER_FOLDER,
} from './speaker-level.js';

function ambiguityMessage(
  root: string,
  reason: string,
  parent: SpeakerParent,
  level: FolderLevel,
  file: string,
): string {
  const speakers = [...level.speakers.keys()];
  const [leaf] = [...level.speakers.values()][0] ?? [];
  const guess = leaf?.below.length ? '*/{speaker}/**' : leaf ? '*/{speaker}_*' : '{speaker}_*';
  const interpretation =
    speakers.length > 0
      ? `The speakers would be: ${abridged(speakers)}`
      : 'There would be no speakers';
  return (
    `${root}: cannot tell who speaks, as ${reason}. ${interpretation}. One file is ${path.relative(root, file)}.\n` +
    `Say what the paths mean, as in --path-pattern '${parent.pattern}${guess}' ({session}, {split} and {label} work too), or name a manifest as --dataset.` +
    (speakers.length > 0
      ? ` If those are the speakers, give --path-pattern '${parent.pattern}{speaker}${leaf.below.length > 0 ? '/{session}' : ''}/*'.`
      : '')
  );
}

function readSpeakerFolders(parent: SpeakerParent, level: FolderLevel, skipped: Skipped[]): Clip[] {
  const clips: Clip[] = [];
  let [lastFolder, speaker, session, isFake]: [string, string, string?, boolean?] = ['', ''];
  for (const file of eachFile(parent.folder)) {
    if (!mayBeAudio(file)) continue;
    const folder = path.dirname(file);
    if (folder === parent.folder) {
      skipped.push({ path: file, cause: NO_SPEAKER_FOLDER });
      continue;
    }
    if (folder !== lastFolder) {
      const [name, ...below] = path.relative(parent.folder, (lastFolder = folder)).split(path.sep);
      [speaker, session] = [name.normalize(), below[0]];
      isFake = parent.isFake || below.some((each) => FAKE_WORD.test(each));
      const leaf = {
        below: below.filter((each) => !isWrapper(each) && !isLabel(each)),
        file: path.basename(file),
      };
      if (!level.speakers.get(speaker)?.push(leaf)) level.speakers.set(speaker, [leaf]);
    }
    clips.push({ path: file, speaker, session });
    if (isFake) clips[clips.length - 1].fake = { method: 'Unknown', isVocoded: false };
  }
  return clips;
}

/** Looks for fakes that only a table or a file name marks, since they would be read as genuine. */
function findIgnoredLabels(root: string, genuine: Clip[]): string | undefined {
  const marked = genuine.find((clip) => NAMES_FAKES.test(path.basename(clip.path)));
  const table = [root, ...pathsIn(root, 'folders', /^(meta(data)?|protocols?|keys?|labels?)$/i)]
    .flatMap((place) =>
      pathsIn(place, 'files', /^(?!readme|licen[cs]e|.*(trial|score)).*\.(txt|[ct]sv|lst|jsonl)$/i),
    )
    .find((file) =>
      firstLines(file).some(
        (line) =>
          line.length < 300 &&
          /[\t,;"]\s*(spoof|fake)\s*([\t,;"]|$)|\d.* (spoof|fake)( -)?$/i.test(line),
      ),
    );
  const evidence = table ?? marked?.path;
  return (
    evidence &&
    `${evidence}: marks some clips as fakes, but the folders do not, so they would count as genuine. Name a manifest with path, speaker and label as --dataset, or give a --path-pattern with {label}; a pattern without {label} treats all clips as genuine`
  );
}

const holdsSpeakers = ({ folder }: SpeakerParent): boolean =>
  listFolder(folder).folders.some((name) => holdsAudio(path.join(folder, name)));

/** Genuine clips lie directly in real/, so no folder is a speaker. Those in fake/ are methods. */
function readWithoutSpeakers(parents: SpeakerParent[]): Pick<Manifest, 'clips' | 'fakes'> {
  const [clips, fakes] = [emptySplits(), emptySplits()];
  for (const { folder, split = 'train', isFake } of parents)
    for (const file of audioFilesIn(folder)) {
      const [first, ...rest] = path.relative(folder, file).split(path.sep);
      const fake = { method: rest.length > 0 ? first : 'Unknown', isVocoded: false };
      (isFake ? fakes : clips)[split].push({ path: file, speaker: '', ...(isFake && { fake }) });
    }
  return { clips, fakes };
}

function readFolders(root: string, { isSettled }: { isSettled?: boolean }): ReadResult {
  const reportAmbiguity = (message: string | undefined): void => {
    if (message && !isSettled) throw new InputError(message);
    if (message) warn(message);
  };
  const [clips, fakes] = [emptySplits(), emptySplits()];
  const skipped: Skipped[] = [];
  const parents = findSpeakerParents({ folder: root, pattern: '' }, skipped);
  const listFolders = parents.map(({ folder, split }) => ({ folder, split }));
  const common = { skipped, listFolders, isUnsplit: parents.every(({ split }) => !split) };
  const genuineParents = parents.filter(({ isFake }) => !isFake);
  if (
    genuineParents.length > 0 &&
    genuineParents.length < parents.length &&
    genuineParents.every((each) => each.isFake === false && !holdsSpeakers(each))
  )
    return { ...readWithoutSpeakers(parents), ...common };
  const allSpeakers: FolderLevel = { speakers: new Map() };
  for (const parent of parents) {
    const level: FolderLevel = { speakers: new Map() };
    const before = skipped.length;
    const parentClips = readSpeakerFolders(parent, level, skipped);
    const reason =
      parentClips.length > 0
        ? whyNotSpeakers(level)
        : skipped.length > before && 'the files are in no folder of a speaker';
    if (reason)
      reportAmbiguity(
        ambiguityMessage(root, reason, parent, level, parentClips[0]?.path ?? skipped[before].path),
      );
    for (const clip of parentClips) (clip.fake ? fakes : clips)[parent.split ?? 'train'].push(clip);
    for (const [name, leaves] of level.speakers) allSpeakers.speakers.set(name, leaves);
  }
  const [genuine, faked] = [clips, fakes].map((kind) => Object.values(kind).flat());
  const known = new Set(speakersOf(genuine));
  const reason =
    allSpeakers.speakers.size === 1 && !filesNameSpeakers(allSpeakers)
      ? 'all clips would be of one speaker'
      : faked.length > 0 &&
        known.size > 0 &&
        !faked.some(({ speaker }) => known.has(speaker)) &&
        'no fake is of a speaker who has genuine clips';
  if (reason)
    reportAmbiguity(
      ambiguityMessage(root, reason, parents[0], allSpeakers, (faked[0] ?? genuine[0]).path),
    );
  if (faked.length === 0) reportAmbiguity(findIgnoredLabels(root, genuine));
  return { clips, fakes, ...common };
}

export const folders: Reader = {
  name: 'folders',
  description: 'a folder for each speaker, perhaps below one for each split',
  recognises: (folder) => listFolder(folder).folders.length > 0 || holdsAudio(folder),
  read: readFolders,
};
