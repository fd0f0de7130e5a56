// Fetches samples, a few at a time. Each file appears whole or not at all.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { progressBar, warn } from '../../core/log.js';
import { writeAtomically } from '../../host/files.js';
import { RequestError } from './azure/client.js';
import type { AzureVoice, Speech } from './azure/speech.js';
import { loadReadings, saveReadings } from './readings.js';
import type { Script } from './scripts.js';

/** When so many voices in a row run out of retries, the service is taken to be down. */
const MAX_OUTAGES = 8;

export interface Job {
  voice: AzureVoice;
  script: Script;
}

export interface Failure {
  voice: string;
  cause: string;
}

export const scriptDigest = ({ text }: Script): string =>
  createHash('sha256').update(text).digest('hex').slice(0, 16);

/** Returns the voices that failed. An error that would affect them all is thrown. */
export async function collectSamples(
  speech: Speech,
  jobs: Job[],
  samples: string,
  concurrency: number,
): Promise<Failure[]> {
  const readings = loadReadings(samples);
  const progress = progressBar('synthesising', jobs.length);
  const queue = [...jobs];
  const failed: Failure[] = [];
  let [done, outages] = [0, 0];

  const collect = async ({ voice, script }: Job): Promise<void> => {
    try {
      const wav = await speech.speak(voice, script.text);
      outages = 0;
      writeAtomically(path.join(samples, voice.Locale, `${voice.ShortName}.wav`), wav);
      const englishFallback = script.source === 'fallback';
      readings.set(voice.ShortName, { digest: scriptDigest(script), englishFallback });
      saveReadings(samples, readings);
    } catch (error) {
      if (!(error instanceof RequestError) || (error.isOutage && ++outages >= MAX_OUTAGES)) {
        queue.length = 0;
        throw error;
      }
      warn(`${voice.ShortName}: ${error.message}`);
      failed.push({ voice: voice.ShortName, cause: error.message });
    }
    progress(++done);
  };
  const work = async (): Promise<void> => {
    for (let job = queue.shift(); job; job = queue.shift()) await collect(job);
  };

  // Requests under way are paid for, so they finish even when another one ends the run.
  const workers = Array.from({ length: Math.min(concurrency, jobs.length) }, work);
  const stopped = (await Promise.allSettled(workers)).find((end) => end.status === 'rejected');
  if (!stopped) return failed;
  warn(`stopped after ${done - failed.length} of ${jobs.length} voices; the next run resumes`);
  throw stopped.reason;
}
