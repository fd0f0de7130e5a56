// A folder for each speaker. Above them may be folders for splits, for genuine and fake, and such
// wrappers as wav/. This covers LibriSpeech, which is <split>-<part>/<speaker>/<chapter>/<file>.
import path from 'node:path';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { eachFile, listFolder, pathsIn } from '../../host/files.js';
import { firstLines } from '../../formats/text/text.js';
import { type Clip, FAKE_WORD, mayBeAudio, noClips, speakersOf } from '../manifest.js';
import { doubtAbout, isLabel, isWrapper, type Level, namesItsFiles } from './folder-names.js';
import type { Found, Reader, Skipped } from './reader.js';
import { holdsAudio, type Home, homesIn, LOOSE } from './speaker-level.js';

function inDoubt(root: string, doubt: string, home: Home, level: Level, file: string): string {
  const speakers = [...level.speakers.keys()];
  const [leaf] = [...level.speakers.values()][0] ?? [];
  const guess = leaf?.below.length ? '*/{speaker}/**' : leaf ? '*/{speaker}_*' : '{speaker}_*';
  const understood =
    speakers.length > 0
      ? `The speakers would be: ${abridged(speakers)}`
      : 'There would be no speakers';
  return (
    `${root}: cannot tell who speaks, as ${doubt}. ${understood}. One file is ${path.relative(root, file)}.\n` +
    `Say what the paths mean, as in --path-pattern '${home.pattern}${guess}' ({session}, {split} and {label} work too), or name a manifest as --dataset.` +
    (speakers.length > 0
      ? ` If those are the speakers, give --path-pattern '${home.pattern}{speaker}${leaf.below.length > 0 ? '/{session}' : ''}/*'.`
      : '')
  );
}

function readHome(home: Home, level: Level, skipped: Skipped[]): Clip[] {
  const clips: Clip[] = [];
  let [last, speaker, session, isFake]: [string, string, string?, boolean?] = ['', ''];
  for (const file of eachFile(home.folder)) {
    if (!mayBeAudio(file)) continue;
    const folder = path.dirname(file);
    if (folder === home.folder) {
      skipped.push({ path: file, cause: LOOSE });
      continue;
    }
    if (folder !== last) {
      const [name, ...below] = path.relative(home.folder, (last = folder)).split(path.sep);
      [speaker, session] = [name.normalize(), below[0]];
      isFake = home.isFake || below.some((each) => FAKE_WORD.test(each));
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

/** Fakes that only a table or a file's name marks would pass for genuine. */
function otherLabels(root: string, genuine: Clip[]): string | undefined {
  const marked = genuine.find((clip) =>
    /(^|[^a-z])(deep)?(fake|spoof(ed)?)([^a-z]|$)/i.test(path.basename(clip.path)),
  );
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
  const witness = table ?? marked?.path;
  return (
    witness &&
    `${witness}: marks some clips as fakes, but the folders do not, so they would count as genuine. Name a manifest with path, speaker and label as --dataset, or give a --path-pattern with {label}; one without it takes all for genuine`
  );
}

function readFolders(root: string, { isSettled }: { isSettled?: boolean }): Found {
  const raise = (doubt: string | undefined): void => {
    if (doubt && !isSettled) throw new InputError(doubt);
    if (doubt) warn(doubt);
  };
  const [clips, fakes] = [noClips(), noClips()];
  const skipped: Skipped[] = [];
  const homes = homesIn({ folder: root, pattern: '' }, skipped);
  const whole: Level = { speakers: new Map() };
  for (const home of homes) {
    const level: Level = { speakers: new Map() };
    const before = skipped.length;
    const own = readHome(home, level, skipped);
    const doubt =
      own.length > 0
        ? doubtAbout(level)
        : skipped.length > before && 'the files are in no folder of a speaker';
    if (doubt) raise(inDoubt(root, doubt, home, level, own[0]?.path ?? skipped[before].path));
    for (const clip of own) (clip.fake ? fakes : clips)[home.split ?? 'train'].push(clip);
    for (const [name, leaves] of level.speakers) whole.speakers.set(name, leaves);
  }
  const [genuine, faked] = [clips, fakes].map((kind) => Object.values(kind).flat());
  const known = new Set(speakersOf(genuine));
  const doubt =
    whole.speakers.size === 1 && !namesItsFiles(whole)
      ? 'all clips would be of one speaker'
      : faked.length > 0 &&
        known.size > 0 &&
        !faked.some(({ speaker }) => known.has(speaker)) &&
        'no fake is of a speaker who has genuine clips';
  if (doubt) raise(inDoubt(root, doubt, homes[0], whole, (faked[0] ?? genuine[0]).path));
  if (faked.length === 0) raise(otherLabels(root, genuine));
  const listFolders = homes.map(({ folder, split }) => ({ folder, split }));
  return { clips, fakes, skipped, listFolders, isUnsplit: homes.every(({ split }) => !split) };
}

export const folders: Reader = {
  name: 'folders',
  description: 'a folder for each speaker, perhaps below one for each split',
  recognises: (folder) => listFolder(folder).folders.length > 0 || holdsAudio(folder),
  read: readFolders,
};
