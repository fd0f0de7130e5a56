// What a corpus holds, and what is wrong with it.
import { groupBy, mapValues } from '../core/collections.js';
import { type DatasetOptions, locateDataset, readDataset } from './dataset.js';
import { type BadFile, inspectClips } from './inspect.js';
import { Loader } from './loader.js';
import { clipKey, leakingSpeakers, speakersOf, type Split } from './manifest.js';
import { limitManifest, type Limits } from './splits.js';

interface SplitReport {
  speakers: number;
  /** Usable genuine clips, and their length. */
  files: number;
  hours: number;
  /** The number of fakes by each method. */
  fakes: Record<string, number>;
}

export interface CorpusReport {
  location: string;
  splits: Record<Split, SplitReport>;
  badFiles: BadFile[];
  narrowBandFiles: number;
  /** Speakers who are in more than one split. */
  leaks: { speaker: string; splits: Split[] }[];
}

export async function checkCorpus(
  options: DatasetOptions & { limits?: Limits },
): Promise<CorpusReport> {
  const manifest = limitManifest(readDataset(locateDataset(options)), options.limits ?? {});
  const [genuine, undecoded] = [manifest.clips, manifest.fakes].map((kind) =>
    Object.values(kind).flat(),
  );
  const { seconds, bad, narrowBand } = await Loader.lend((loader) =>
    inspectClips(loader, genuine, { undecoded }),
  );
  const splits = mapValues(manifest.clips, (clips, split) => {
    const usable = clips.filter((clip) => seconds.has(clipKey(clip)));
    const methods = groupBy(manifest.fakes[split], ({ fake }) => fake?.method as string);
    return {
      speakers: speakersOf(usable).length,
      files: usable.length,
      hours: usable.reduce((sum, clip) => sum + (seconds.get(clipKey(clip)) ?? 0), 0) / 3600,
      fakes: Object.fromEntries(Array.from(methods, ([method, own]) => [method, own.length])),
    };
  });
  return {
    location: manifest.location,
    splits,
    badFiles: bad,
    narrowBandFiles: narrowBand,
    leaks: leakingSpeakers(manifest),
  };
}
