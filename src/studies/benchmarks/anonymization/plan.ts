// Divides speakers among runs, and draws each run's trials.
import { groupBy } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { note } from '../../../core/log.js';
import { Random } from '../../../core/random.js';
import { type Clip, speakersOf } from '../../../corpus/manifest.js';
import type { Trial } from '../../../corpus/trials/trial-list.js';
import { drawTrials } from '../../../evaluation/trials.js';

const MIN_CLIPS = 3;

export interface PlanSettings {
  runs: number;
  /** In each run, and of each speaker; 0 for all. */
  maxSpeakers: number;
  maxAudios: number;
  seed: number;
}

export interface RunPlan {
  name: string;
  speakers: string[];
  clips: Clip[];
  trials: Trial[];
}

/** Each run takes the next slice of the sorted speakers, so no two share one. */
export function planRuns(source: string, all: Clip[], settings: PlanSettings): RunPlan[] {
  const { runs, maxSpeakers, maxAudios, seed } = settings;
  const groups = groupBy(all, ({ speaker }) => speaker);
  const clipsOf = (speaker: string): Clip[] => groups.get(speaker) ?? [];
  const eligible = speakersOf(all).filter((speaker) => clipsOf(speaker).length >= MIN_CLIPS);
  if (eligible.length < 2 * runs) {
    throw new InputError(
      `${source}: each of ${runs} runs needs two speakers with ${MIN_CLIPS} clips, and there are ${eligible.length} such speakers; lower --runs, or add audio`,
    );
  }
  if (eligible.length < groups.size)
    note(`left out, with under ${MIN_CLIPS} clips: ${groups.size - eligible.length} speakers`);
  const edge = (run: number): number => Math.floor((run * eligible.length) / runs);
  return Array.from({ length: runs }, (_, run) => {
    const random = new Random(seed, 'anonymization', run);
    const runSpeakers = eligible.slice(edge(run), edge(run + 1));
    const speakers = random.sample(runSpeakers, maxSpeakers || undefined).sort();
    const clips = speakers.flatMap((name) => random.sample(clipsOf(name), maxAudios || undefined));
    return { name: `run${run + 1}`, speakers, clips, trials: drawTrials(clips) };
  });
}
