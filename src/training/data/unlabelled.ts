// Audio for a run whose only loss is distillation.
import { InputError, messageOf } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { readDataset } from '../../corpus/dataset.js';
import type { DatasetRef } from '../../store/dataset-ref.js';
import { audioFilesIn, type Manifest, emptySplits } from '../../corpus/manifest.js';
import { isFolder, listFolder } from '../../host/files.js';

/**
 * A corpus keeps its speakers and splits, which validation uses. In a folder of loose files, or
 * a layout that names no speakers, each clip counts as a speaker of its own.
 */
export function readWithoutLabels(ref: DatasetRef): Manifest {
  const { location } = ref;
  if (!isFolder(location) || ref.layout) return readDataset(ref);
  let reason = 'it has no folders';
  try {
    const manifest = readDataset(ref);
    if (manifest.clips.train.some(({ speaker }, _, [first]) => speaker !== first.speaker))
      return manifest;
    reason = 'they would all be one';
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    if (listFolder(location).folders.length > 0) reason = messageOf(error).split('\n')[0];
  }
  const train = audioFilesIn(location).map((path, i) => ({ path, speaker: `clip ${i + 1}` }));
  if (train.length === 0) throw new InputError(`${location}: no audio files were found`);
  note(`${location}: taking its ${train.length} files without speakers (${reason})`);
  return { location, clips: { ...emptySplits(), train }, fakes: emptySplits(), trialFiles: {} };
}
