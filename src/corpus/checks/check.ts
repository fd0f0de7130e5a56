// What a corpus holds, and what is wrong with it.
import { groupBy, mapValues } from '../../core/collections.js';
import { Random } from '../../core/random.js';
import { type DatasetOptions, locateDataset, readDataset } from '../dataset.js';
import { lacksSpeakers } from '../no-speakers.js';
import { type Duplicate, findDuplicates } from './duplicates.js';
import { type BadFile, inspectClips } from './inspect.js';
import { trialsInCorpus } from '../trials/listed-trials.js';
import { withLoader, prefetch } from '../loader/loader.js';
import {
  type Clip,
  clipKey,
  type ColumnUse,
  leakingSpeakers,
  type Manifest,
  speakersOf,
  type Split,
  SPLITS,
  type Unused,
} from '../manifest.js';
import { limitManifest } from '../splits.js';
import type { Limits } from '../../store/dataset-ref.js';
import { findShortcuts, type CueExample, type Shortcuts } from '../generate/spoof/shortcuts.js';
import type { TrialLabel } from '../trials/trial-list.js';

interface SplitReport {
  speakers: number;
  /** The number of usable genuine clips, and their total duration. */
  files: number;
  hours: number;
  /** The number of fakes by each method. */
  fakes: Record<string, number>;
  /** The trial list that comes with the corpus. Without one, trials are sampled. */
  trials?: { list: string } & Record<TrialLabel, number>;
}

export interface CorpusReport {
  location: string;
  /** The name of the reader that was used. */
  layout: string;
  /** How each column of its manifests was taken. */
  columns: ColumnUse[];
  splits: Record<Split, SplitReport>;
  badFiles: BadFile[];
  narrowBandFiles: number;
  /** Speakers who are in more than one split. */
  leaks: { speaker: string; splits: Split[] }[];
  /** Recordings that occur more than once. */
  duplicates: Duplicate[];
  unused: Unused[];
  /**
   * For a corpus with fakes: how well cues other than the voice separate them from genuine clips.
   * Null if there is too little data to test that.
   */
  shortcuts?: Shortcuts | null;
}

function countTrials(manifest: Manifest, split: Split): SplitReport['trials'] {
  const list = manifest.trialFiles[split];
  if (!list) return undefined;
  const counts = { list, target: 0, nontarget: 0, spoof: 0 };
  for (const { label } of trialsInCorpus(list, manifest.clips[split], manifest.fakes[split]))
    counts[label]++;
  return counts;
}

/** The most clips of each class that are sampled. */
const SHORTCUT_CLIPS = 1_000;

/** Adds the fakes that turn out to be unusable to `bad`. */
async function measureShortcuts(
  manifest: Manifest,
  isUsable: (clip: Clip) => boolean,
  bad: BadFile[],
): Promise<Shortcuts | null> {
  const random = new Random('shortcuts');
  const splits = SPLITS.map((split) =>
    [manifest.clips, manifest.fakes].map((kind) => kind[split].filter(isUsable)),
  );
  // Each split contributes equal numbers of both classes. Otherwise a cue that separates the splits
  // would seem to detect fakes.
  const counts = splits.map(([genuine, fakes]) => Math.min(genuine.length, fakes.length));
  const fraction = Math.min(1, SHORTCUT_CLIPS / counts.reduce((a, b) => a + b));
  const clips = splits.flatMap((classes, i) =>
    classes.flatMap((group) => random.sample(group, Math.round(fraction * counts[i]))),
  );
  const examples: CueExample[] = [];
  await withLoader(async (loader) => {
    const { seconds, bad: found } = await inspectClips(loader, clips);
    bad.push(...found);
    const usable = clips.filter((clip) => seconds.has(clipKey(clip)));
    const labelled = prefetch(usable, 4 * loader.size, async (clip) => ({
      speaker: clip.speaker,
      isFake: Boolean(clip.fake),
      cues: await loader.run('cues', clip),
    }));
    for await (const each of labelled) examples.push(each);
  });
  return findShortcuts(examples);
}

export type CheckOptions = DatasetOptions & { limits?: Limits };

/** The report, and the genuine clips that can be used. */
export async function inspectCorpus(
  options: CheckOptions,
): Promise<{ report: CorpusReport; usable: Clip[] }> {
  const full = readDataset(locateDataset(options));
  const trials = mapValues(full.clips, (_, split) => countTrials(full, split));
  const manifest = limitManifest(full, options.limits ?? {});
  const [genuine, undecoded] = [manifest.clips, manifest.fakes].map((kind) =>
    Object.values(kind).flat(),
  );
  const { seconds, bad, narrowBand } = await withLoader((loader) =>
    inspectClips(loader, genuine, { undecoded }),
  );
  const badPaths = new Set(bad.map(({ path }) => path));
  const isUsable = (clip: Clip): boolean => !badPaths.has(clipKey(clip));
  const splits = mapValues(manifest.clips, (clips, split) => {
    const usable = clips.filter(isUsable);
    const methods = groupBy(manifest.fakes[split], ({ fake }) => fake?.method as string);
    return {
      speakers: lacksSpeakers(full) ? 0 : speakersOf(usable).length,
      files: usable.length,
      hours: usable.reduce((sum, clip) => sum + (seconds.get(clipKey(clip)) ?? 0), 0) / 3600,
      fakes: Object.fromEntries(Array.from(methods, ([method, group]) => [method, group.length])),
      trials: trials[split],
    };
  });
  const report = {
    location: manifest.location,
    layout: manifest.layout as string,
    columns: full.columnUses ?? [],
    splits,
    badFiles: bad,
    narrowBandFiles: narrowBand,
    leaks: leakingSpeakers(manifest),
    duplicates: await findDuplicates(manifest, isUsable),
    unused: manifest.unused ?? [],
    ...(undecoded.length > 0 && {
      shortcuts: await measureShortcuts(manifest, isUsable, bad),
    }),
  };
  return { report, usable: genuine.filter(isUsable) };
}
