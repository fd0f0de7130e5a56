// Embeds a cohort of strangers in groups that share an alteration of their voices, a noise or a room.
import { VOICE_ALTERATIONS } from '../audio/augment/voice-alterations.js';
import { SAMPLE_RATE } from '../audio/limits.js';
import { centreCrop } from '../audio/vad/speech-only.js';
import { groupBy } from '../core/collections.js';
import { progressBar } from '../core/log.js';
import { Random } from '../core/random.js';
import { rms, scaled } from '../core/vectors.js';
import { prefetch } from '../corpus/loader/loader.js';
import { openSpeech } from '../corpus/loader/speech-cache.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import {
  type EmbeddedRecording,
  embedWaveform,
  type RunningModel,
  runsInFlight,
} from '../inference/embed.js';
import type { AlteredKind, AlteredMember } from '../scoring/fit-voice-probes.js';
import { clipsIn } from './score-trials.js';
import { MIN_SPEAKERS } from './support.js';

const SAMPLES = 3 * SAMPLE_RATE;
const GROUP_SIZE = 4;

/** For each kind of alteration: one for each speaker beyond the first few, within these limits. */
const GROUPS = { min: 2, max: 48 };

/** Of the trials' genuine clips, which `embedded` holds. Undefined if they are of too few speakers. */
export async function embedAlteredCohort(
  session: RunningModel,
  trials: Trial[],
  embedded: Map<string, EmbeddedRecording>,
  vad: boolean,
): Promise<AlteredKind[] | undefined> {
  const genuine = [...new Set(clipsIn(trials))].filter(({ fake }) => !fake);
  const speakers = [...groupBy(genuine, ({ speaker }) => speaker).values()];
  if (speakers.length < MIN_SPEAKERS) return undefined;
  const random = new Random('altered cohort');
  const groups = Math.min(GROUPS.max, GROUPS.min + speakers.length - MIN_SPEAKERS);
  const cohort = Object.entries(VOICE_ALTERATIONS).map(([kind, { caution }]): AlteredKind => ({
    kind,
    caution,
    groups: [],
  }));
  async function* crops(): AsyncGenerator<{
    group: AlteredMember[];
    clip: Clip;
    crop: Float32Array;
  }> {
    for (let i = 0; i < groups; i++) {
      const clips = random.sample(speakers, GROUP_SIZE).map((own) => random.pick(own));
      const sources = await Promise.all(
        clips.map(async (clip) => centreCrop(await openSpeech(clip, vad), SAMPLES).read()),
      );
      for (const each of cohort) {
        const alter = VOICE_ALTERATIONS[each.kind].draw(new Random(each.kind, i));
        const group = (each.groups[i] = []);
        for (const [n, source] of sources.entries()) {
          const crop = alter(source).subarray(0, SAMPLES);
          yield { group, clip: clips[n], crop: scaled(crop, rms(source) / (rms(crop) || 1)) };
        }
      }
    }
  }
  const show = progressBar('cohort', groups * cohort.length * GROUP_SIZE);
  const members = prefetch(crops(), runsInFlight(session), async ({ crop, ...rest }) => ({
    ...rest,
    altered: (await embedWaveform(session, crop)).embedding,
  }));
  let done = 0;
  for await (const { group, clip, altered } of members) {
    group.push({ altered, original: (embedded.get(clipKey(clip)) as EmbeddedRecording).embedding });
    show(++done);
  }
  return cohort;
}
