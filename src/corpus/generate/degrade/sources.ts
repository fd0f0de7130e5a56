// What a degraded folder is made from: the clips and trials of a corpus, rooms and noises.
import path from 'node:path';
import { InputError } from '../../../core/errors.js';
import { note } from '../../../core/log.js';
import { type DatasetOptions, locateDataset, readDataset } from '../../dataset.js';
import { requireUsable } from '../../checks/inspect.js';
import { trialsInCorpus } from '../../trials/listed-trials.js';
import type { Loader } from '../../loader/loader.js';
import {
  audioFilesIn,
  type AudioSource,
  type Clip,
  clipKey,
  type Split,
  SPLITS,
} from '../../manifest.js';
import { limitManifest } from '../../splits.js';
import type { Limits } from '../../../store/dataset-ref.js';
import type { Trial } from '../../trials/trial-list.js';
import { chooseTrials, drawPairs } from './pairs.js';

export interface SourceOptions extends DatasetOptions {
  /** `test` by default. */
  split?: Split | 'all';
  /** Folders of impulse responses and of noise recordings. Without them, they are simulated. */
  rooms?: string;
  noise?: string;
  /** The most trials in a protocol; 10,000 by default. */
  trials?: number;
  /** Keeps the middle of longer clips. */
  maxSeconds?: number;
  seed?: number;
  limits?: Limits;
  skipBadFiles?: boolean;
}

export interface Sources {
  trials: Trial[];
  /** The clips that are in a trial, each with the segment of it that is used. */
  clips: Map<Clip, { source: AudioSource; seconds: number }>;
  rooms: string[];
  noises: string[];
}

async function usableFilesIn(
  loader: Loader,
  folder: string | undefined,
  skipBadFiles?: boolean,
): Promise<string[]> {
  if (folder === undefined) return [];
  const files = audioFilesIn(path.resolve(folder)).map((file) => ({ path: file }));
  const { seconds } = await requireUsable(loader, files, { skipBadFiles, isSpeech: false });
  if (seconds.size === 0) throw new InputError(`${folder}: holds no audio`);
  return [...seconds.keys()];
}

const hasBothLabels = (trials: Trial[]): boolean =>
  ['target', 'nontarget'].every((kind) => trials.some(({ label }) => label === kind));

/**
 * The trials of the split's list, or else sampled trials, and the clips that they were chosen from.
 */
function planTrials(options: SourceOptions): { trials: Trial[]; clips: Clip[]; place: string } {
  const { split = 'test', trials: count = 10_000, seed = 0, limits = {} } = options;
  const full = readDataset(locateDataset(options));
  const limited = limitManifest(full, limits).clips;
  const clips = (split === 'all' ? SPLITS : [split]).flatMap((each) => limited[each]);
  const kept = new Set(clips);
  const file = split === 'all' ? undefined : full.trialFiles[split];
  const listed = (
    file && split !== 'all' ? trialsInCorpus(file, full.clips[split], full.fakes[split]) : []
  ).filter(({ reference, question }) => kept.has(reference) && kept.has(question));
  const usesList = hasBothLabels(listed);
  note(usesList ? `taking trials from the ${listed.length} pairs of ${file}` : 'drawing trials');
  const trials = chooseTrials(usesList ? listed : drawPairs(clips, count, seed), count, seed);
  return { trials, clips, place: `${full.location}, --split ${split}` };
}

function middleOf(clip: Clip, seconds: number, maxSeconds: number): AudioSource {
  const { path, channel, packed, startSeconds, endSeconds } = clip;
  if (seconds <= maxSeconds) return { path, channel, packed, startSeconds, endSeconds };
  const start = Math.floor(100 * ((startSeconds ?? 0) + (seconds - maxSeconds) / 2)) / 100;
  return { path, channel, packed, startSeconds: start, endSeconds: start + maxSeconds };
}

export async function readSources(loader: Loader, options: SourceOptions): Promise<Sources> {
  const { skipBadFiles, maxSeconds = Infinity } = options;
  const planned = planTrials(options);
  const clipsUsedBy = (trials: Trial[]): Clip[] => {
    const used = new Set(trials.flatMap(({ reference, question }) => [reference, question]));
    return planned.clips.filter((clip) => used.has(clip));
  };
  const rooms = await usableFilesIn(loader, options.rooms, skipBadFiles);
  const noises = await usableFilesIn(loader, options.noise, skipBadFiles);
  const { seconds } = await requireUsable(loader, clipsUsedBy(planned.trials), { skipBadFiles });
  const trials = planned.trials.filter(({ reference, question }) =>
    [reference, question].every((clip) => seconds.has(clipKey(clip))),
  );
  if (!hasBothLabels(trials)) {
    throw new InputError(
      `${planned.place}: too few clips for trials, which need two speakers and two clips of one of them; try another --split`,
    );
  }
  const clips = clipsUsedBy(trials).map((clip) => {
    const duration = seconds.get(clipKey(clip)) as number;
    const source = middleOf(clip, duration, maxSeconds);
    return [clip, { source, seconds: Math.min(duration, maxSeconds) }] as const;
  });
  return { trials, clips: new Map(clips), rooms, noises };
}
