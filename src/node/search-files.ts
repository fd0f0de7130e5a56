// What a search writes: RTTM, and a page with a timeline that plays each turn.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { SAMPLE_RATE } from '../audio/limits.js';
import { encodeMp3 } from '../audio/mp3.js';
import { readBytes, writeAtomically, writePrivately } from '../host/files.js';
import { pageTitled, requireReplaceable } from '../host/outputs.js';
import { timelinePage } from '../report/timeline.js';
import type { Search, SearchedRecording, Turn } from '../inference/search/search.js';

/** RTTM's fields are separated by white space. */
const rttmField = (text: string): string => text.replace(/\s+/g, '_');

/** A unique RTTM label for each named person and each unknown voice. */
function labelsOf(turns: Turn[]): string[] {
  const labels = new Map<string | number, string>();
  const used = new Set<string>();
  let unknown = 0;
  for (const { speaker, voice } of turns.toSorted(
    (a, b) => Number(a.speaker === null) - Number(b.speaker === null),
  )) {
    if (labels.has(speaker ?? voice)) continue;
    let label = speaker === null ? `unknown-${++unknown}` : rttmField(speaker);
    while (used.has(label)) label += '_';
    used.add(label);
    labels.set(speaker ?? voice, label);
  }
  return turns.map(({ speaker, voice }) => labels.get(speaker ?? voice) as string);
}

export function rttmOf(id: string, turns: Turn[]): string {
  const labels = labelsOf(turns);
  return turns
    .map(
      ({ start, end }, i) =>
        `SPEAKER ${rttmField(id)} 1 ${start.toFixed(3)} ${(end - start).toFixed(3)} <NA> <NA> ${labels[i]} <NA> <NA>\n`,
    )
    .join('');
}

const TITLE = 'Who speaks in';

/** RTTM has no field for its origin, so the page that is written with it holds its digest. */
const digestMark = (rttm: string | Uint8Array): string =>
  `<!-- RTTM ${createHash('sha1').update(rttm).digest('hex')} -->\n`;

/** Where the search of the recording `name` goes. An RTTM file that was edited is the user's. */
export function searchFiles(out: string, name: string): { rttm: string; page: string } {
  const extension = /\.(rttm|html)$/i.exec(out)?.[0];
  const stem = extension ? out.slice(0, -extension.length) : path.join(out, path.parse(name).name);
  const [rttm, page] = ['.rttm', '.html'].map((suffix) =>
    path.resolve(extension?.toLowerCase() === suffix ? out : stem + suffix),
  );
  requireReplaceable(page, pageTitled(TITLE));
  requireReplaceable(rttm, {
    test: () => fs.existsSync(page) && readBytes(page).includes(digestMark(readBytes(rttm))),
  });
  return { rttm, page };
}

export async function writeSearch(
  out: string,
  { segments, warnings }: Search,
  { name, start, waveform }: SearchedRecording,
): Promise<Pick<Search, 'rttm' | 'page'>> {
  const labels = labelsOf(segments);
  const timelineSegments = segments.map(({ start, end, speaker, score, threshold, fake }, i) => ({
    start,
    end,
    lane: speaker,
    label: speaker ?? labels[i],
    detail: `${fake ? 'likely deepfake; ' : ''}score ${score.toFixed(2)}, threshold ${threshold.toFixed(2)}`,
  }));
  const notes = warnings.map(({ message }) => `Warning: ${message}`);
  const recording = {
    start,
    seconds: waveform.length / SAMPLE_RATE,
    mp3: await encodeMp3(waveform),
  };
  const { rttm, page } = searchFiles(out, name);
  const turns = rttmOf(path.parse(name).name, segments);
  const title = `${TITLE} ${path.basename(name)}`;
  writePrivately(page, timelinePage(title, notes, timelineSegments, recording) + digestMark(turns));
  writeAtomically(rttm, turns);
  return { rttm, page };
}
