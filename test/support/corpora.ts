// Corpora of empty files, for tests of how layouts are read.
import path from 'node:path';
import { locateDataset, readDataset } from '../../src/corpus/dataset.js';
import { speakersOf, SPLITS } from '../../src/corpus/manifest.js';
import { splitTrials } from '../../src/evaluation/trials.js';
import { tree, withStderr } from './files.js';

export const empty = (...names) => Object.fromEntries(names.flat().map((name) => [name, '']));

/** Writes the files and reads `at` among them. No speaker is held out. */
export async function corpusOf(files, at = '.', options = {}) {
  const root = tree(files);
  const ref = locateDataset({ dataset: path.join(root, at), ...options });
  const { result, stderr } = await withStderr(() => readDataset(ref, { holdsOut: false }));
  const relative = (file) => path.relative(root, file);
  return {
    ...result,
    root,
    ref,
    stderr,
    speakers: SPLITS.map((split) => speakersOf(result.clips[split]).join(' ')),
    paths: (split = 'train', kind = 'clips') =>
      result[kind][split].map((clip) => relative(clip.path)),
    left: result.unused.flatMap(({ paths }) => paths.map(relative)),
    trials: (split = 'test') => described(splitTrials(result, result, split)),
  };
}

/** Each as "references question label", and "drawn" if it is from no list. */
export const described = (trials) =>
  trials.map(({ reference, enrolment = [reference], question, label, list }) => {
    const name = (clip) => clip.utterance ?? path.parse(clip.path).name;
    return `${enrolment.map(name).join('+')} ${name(question)} ${label}${list ? '' : ' drawn'}`;
  });

/** A Kaldi folder of utterances whose first letter is their speaker. */
export const kaldiFolder = (folder, ids) => ({
  [`${folder}/wav.scp`]: ids.map((id) => `${id} audio/${id}.wav\n`).join(''),
  [`${folder}/utt2spk`]: ids.map((id) => `${id} ${id[0]}\n`).join(''),
});
