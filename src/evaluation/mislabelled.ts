// Finds mislabelled clips: those that a model does not match to their speaker. Only one speaker's
// embeddings are held at a time.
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
  /** Another speaker of the corpus whom the clip matches, if there is one. */
  likelySpeaker?: string;
  likelyScore?: number;
}

interface SpeakerEmbeddings {
  speaker: string;
  clips: { path: string; embedding: Float32Array }[];
}

// In cosines, chosen with the starter on validation speakers with planted errors.
/**
 * A clip is a candidate up to this far above the threshold, and an outlier from this far below it.
 */
const TOLERANCE = 0.1;
/** Another speaker must score this much higher to be named as the likely one. */
const MARGIN = 0.3;

/** The lowest scores come first. `threshold` is the model's threshold for a pair of clips. */
async function suspectsAmong(
  embeddedSpeakers: AsyncIterable<SpeakerEmbeddings>,
  threshold: number,
): Promise<Suspect[]> {
  const means = new Map<string, Float32Array>();
  const candidates: (Suspect & { embedding: Float32Array; hasFewClips: boolean })[] = [];
  for await (const { speaker, clips } of embeddedSpeakers) {
    const sum = new Float32Array(clips[0].embedding.length);
    for (const { embedding } of clips) addScaled(sum, embedding);
    means.set(speaker, meanDirection([sum]));
    for (const { path, embedding } of clips.length > 1 ? clips : []) {
      const rest = sum.slice();
      addScaled(rest, embedding, -1);
      const score = dot(embedding, meanDirection([rest]));
      if (score < threshold + TOLERANCE)
        candidates.push({ path, speaker, score, embedding, hasFewClips: clips.length < 3 });
    }
  }
  return candidates
    .flatMap(({ embedding, hasFewClips, ...suspect }): Suspect[] => {
      let [likelySpeaker, likelyScore] = ['', -Infinity];
      for (const [speaker, mean] of means) {
        const score = speaker === suspect.speaker ? -Infinity : dot(embedding, mean);
        if (score > likelyScore) [likelySpeaker, likelyScore] = [speaker, score];
      }
      if (likelyScore >= Math.max(threshold, suspect.score + MARGIN))
        return [{ ...suspect, likelySpeaker, likelyScore }];
      // Of two clips that disagree, either may be the wrong one.
      return !hasFewClips && suspect.score < threshold - TOLERANCE ? [suspect] : [];
    })
    .sort((a, b) => a.score - b.score);
}

export async function findMislabelled(
  model: ModelFile,
  clips: Clip[],
  options: EngineOptions,
): Promise<Suspect[]> {
  warnIfUnfitted(model);
  const session = await createModelSession(model, { ...options, forCorpus: true });
  const speakers = groupBy(clips, ({ speaker }) => speaker);
  // The clips are embedded as those were on which the threshold was fitted.
  const vad = !model.run?.dataset || Boolean(model.run.vad);
  const show = progressBar('embedding speakers', speakers.size);
  async function* embeddedSpeakers(): AsyncGenerator<SpeakerEmbeddings> {
    let done = 0;
    for (const [speaker, speakerClips] of speakers) {
      const embedded = await embedClips(session, speakerClips, Infinity, vad);
      yield {
        speaker,
        clips: Array.from(embedded, ([path, { embedding }]) => ({ path, embedding })),
      };
      show(++done);
    }
  }
  return suspectsAmong(embeddedSpeakers(), model.card.thresholds.eer).finally(() =>
    session.release(),
  );
}
