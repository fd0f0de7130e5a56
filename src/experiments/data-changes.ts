// Finds out whether the data of a job is still what the job ran on.
import fs from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { InputError, unlessInvalid } from '../core/errors.js';
import { mute } from '../core/log.js';
import { readDataset } from '../corpus/dataset.js';
import { withLoader } from '../corpus/loader/loader.js';
import { type Clip, SPLITS } from '../corpus/manifest.js';
import { relocateDatasets, relocateOnly } from '../corpus/several-datasets.js';
import { trialsFromFile } from '../corpus/trials/listed-trials.js';
import { clipsIn } from '../evaluation/score-trials.js';
import { withPlugins } from '../host/plugins.js';
import { datasetNames, type DatasetRefs, joinNames } from '../store/dataset-ref.js';
import { readRun, RUN_FILES } from '../store/run-folder.js';
import { hashOf, identifier } from '../training/data/hashes.js';
import { prepareData } from '../training/data/training-data.js';
import { readCheckpoint } from '../training/run/checkpoint.js';
import { hashesToday } from '../training/run/provenance.js';
import { requestOf } from '../training/run/request.js';
import { storedRequest } from '../training/run/resume.js';
import type { Flags, Job } from './job.js';

const isFile = (file: string): boolean => fs.existsSync(file) && fs.statSync(file).isFile();

const filesAsClips = (files: string[]): Clip[] =>
  files.filter(isFile).map((file) => ({ path: file, speaker: '' }));

function hashClips(clips: Clip[]): string {
  const identify = identifier(clips);
  return hashOf(clips, (clip) => [identify(clip), clip.speaker, clip.session, clip.fake]);
}

/** The audio and trial lists that an `analytics` line reads. */
function evaluatedClips(flags: Flags, trainedOn?: DatasetRefs): Clip[] {
  const { scores, embeddings, trials, audioRoot, train } = flags;
  if (scores ?? embeddings) return [];
  if (trials) {
    const root = audioRoot ?? path.dirname(trials);
    return [
      ...new Set(clipsIn(trialsFromFile(trials, root, () => relocateOnly(flags, '--trials')))),
    ];
  }
  return relocateDatasets(flags, trainedOn).flatMap((ref) => {
    const { clips, fakes, trialFiles } = readDataset(ref);
    return SPLITS.filter((split) => split !== 'train' || train)
      .flatMap((split) => clips[split].concat(fakes[split]))
      .concat(filesAsClips(Object.values(trialFiles)));
  });
}

/** Most jobs of a study share their data, so an instance reads each data set once. */
export class DataCheck {
  private readonly known = new Map<string, unknown>();

  private async once<T>(key: unknown, { flags }: Job, read: () => T): Promise<T | undefined> {
    const text = JSON.stringify(key);
    if (!this.known.has(text)) {
      // The job itself says what there is to say about its data.
      mute();
      const value = await withPlugins(flags.plugin, read)
        .catch((error: unknown) => {
          if (!(error instanceof InputError)) throw error;
        })
        .finally(() => mute(false));
      this.known.set(text, value);
    }
    return this.known.get(text) as T | undefined;
  }

  /** A hash of the files that a job with a model reads. Undefined if its data set cannot be read. */
  async hashInputs(job: Job): Promise<string | undefined> {
    const { model, out, ...flags } = job.flags;
    const named = job.args
      .map((arg) => arg.replace(/^--[\w-]+=/, ''))
      .filter((arg) => arg !== out)
      .flatMap((arg) => [arg, path.join(arg, RUN_FILES.model)]);
    const trainedOn = model ? unlessInvalid(() => readRun(model).dataset) : undefined;
    const data =
      job.args[0] === 'analytics'
        ? await this.once([flags, trainedOn], job, () =>
            hashClips(evaluatedClips(flags, trainedOn)),
          )
        : '';
    return data === undefined ? data : hashOf([data, hashClips(filesAsClips(named))], Array.of);
  }

  /** Whether the run in `folder` began on other data than today's. Undefined if that cannot be read. */
  async hasChanged(job: Job, folder: string): Promise<boolean | undefined> {
    const run = unlessInvalid(() => readRun(folder));
    const { dataset, dataRoot } = job.flags;
    // A run on another data set is not this job's, and `train` refuses its folder.
    if (!run?.dataset || datasetNames(run.dataset) !== joinNames(dataset ?? '')) return false;
    const { hashes } = run.provenance ?? {};
    if (hashes)
      return this.once(
        [hashes, run.dataset, dataRoot],
        job,
        () => !isDeepStrictEqual(hashes, hashesToday(folder, { dataset, dataRoot })),
      );
    // A run without hashes has only the lengths of its clips, in its checkpoint.
    const stored = unlessInvalid(() => readCheckpoint(folder))?.progress.fingerprint;
    if (!stored) return false;
    return this.once([stored, run.dataset, dataRoot], job, async () => {
      const request = requestOf({ dataset, dataRoot }, storedRequest(folder, run));
      return stored !== (await withLoader((loader) => prepareData(loader, request))).fingerprint;
    });
  }
}
