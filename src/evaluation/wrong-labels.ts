// Clips that a model does not take for their speaker. Only one speaker's embeddings are held at a time.
import { groupBy } from '../core/collections.js';
import { progressBar } from '../core/log.js';
import { addScaled, dot, meanDirection } from '../core/vectors.js';
import type { Clip } from '../corpus/manifest.js';
import type { EngineOptions } from '../runtime/session.js';
import { embedClips } from './embed-clips.js';
import type { ModelFile } from '../node/model-file.js';
import { createModelSession } from '../node/model-session.js';
import { warnIfUnfitted } from '../inference/model.js';

export interface Suspect {
  path: string;
  speaker: string;
  /** The cosine with the mean of the speaker's other clips. */
  score: number;
  /** Another speaker of the corpus whom it fits, if there is one. */
  likelySpeaker?: string;
  likelyScore?: number;
}

interface Voice {
  speaker: string;
  clips: { path: string; embedding: Float32Array }[];
}

// In cosines, chosen with the starter on validation speakers with planted errors.
/** A clip is doubted this far above the threshold, and is a stranger's this far below. */
const LEEWAY = 0.1;
/** Another speaker must fit this much better. */
const MARGIN = 0.3;

/** The least fitting come first. `threshold` is the model's own for a pair of clips. */
async function suspectsAmong(voices: AsyncIterable<Voice>, threshold: number): Promise<Suspect[]> {
  const means = new Map<string, Float32Array>();
  const doubted: (Suspect & { embedding: Float32Array; isAlone: boolean })[] = [];
  for await (const { speaker, clips } of voices) {
    const sum = new Float32Array(clips[0].embedding.length);
    for (const { embedding } of clips) addScaled(sum, embedding);
    means.set(speaker, meanDirection([sum]));
    for (const { path, embedding } of clips.length > 1 ? clips : []) {
      const rest = sum.slice();
      addScaled(rest, embedding, -1);
      const score = dot(embedding, meanDirection([rest]));
      if (score < threshold + LEEWAY)
        doubted.push({ path, speaker, score, embedding, isAlone: clips.length < 3 });
    }
  }
  return doubted
    .flatMap(({ embedding, isAlone, ...suspect }): Suspect[] => {
      let [likelySpeaker, likelyScore] = ['', -Infinity];
      for (const [speaker, mean] of means) {
        const score = speaker === suspect.speaker ? -Infinity : dot(embedding, mean);
        if (score > likelyScore) [likelySpeaker, likelyScore] = [speaker, score];
      }
      if (likelyScore >= Math.max(threshold, suspect.score + MARGIN))
        return [{ ...suspect, likelySpeaker, likelyScore }];
      // Of two clips that disagree, either may be the wrong one.
      return !isAlone && suspect.score < threshold - LEEWAY ? [suspect] : [];
    })
    .sort((a, b) => a.score - b.score);
}

export async function findWrongLabels(
  model: ModelFile,
  clips: Clip[],
  options: EngineOptions,
): Promise<Suspect[]> {
  warnIfUnfitted(model);
  const session = await createModelSession(model, options);
  const speakers = groupBy(clips, ({ speaker }) => speaker);
  const show = progressBar('listening to speakers', speakers.size);
  async function* voices(): AsyncGenerator<Voice> {
    let done = 0;
    for (const [speaker, own] of speakers) {
      const embedded = await embedClips(session, own);
      yield {
        speaker,
        clips: Array.from(embedded, ([path, { embedding }]) => ({ path, embedding })),
      };
      show(++done);
    }
  }
  return suspectsAmong(voices(), model.card.thresholds.eer).finally(() => session.release());
}
