// What a diarisation writes: RTTM, JSON, a page that plays each turn, and the labelled transcript.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { SAMPLE_RATE } from '../audio/limits.js';
import { encodeMp3 } from '../audio/mp3.js';
import { InputError } from '../core/errors.js';
import { formatRttm } from '../formats/text/rttm.js';
import { readTranscript, withSpeakers } from '../formats/transcript/transcript.js';
import { readBytes, writeAtomically, writePrivately } from '../host/files.js';
import { pageTitled, requireReplaceable } from '../host/outputs.js';
import type {
  Diarization,
  DiarizationFiles,
  DiarizedRecording,
} from '../inference/diarization/result.js';
import { timelinePage } from '../report/timeline.js';

const JSON_VERSION = 1;
const TITLE = 'Who speaks in';

type Files = DiarizationFiles & { rttm: string; json: string; page: string };

/** RTTM and SRT have no field for their origin, so the page holds the digest of each file beside it. */
const digestMark = (content: string | Uint8Array): string =>
  `<!-- RTTM ${createHash('sha1').update(content).digest('hex')} -->\n`;

/** `out` is a folder, or the name of one of the files. `extension` is the transcript's. */
function pathsOf(out: string, name: string, extension?: string): Files {
  const given = /\.(rttm|html|json|srt|vtt)$/i.exec(out)?.[0].toLowerCase();
  const stem = given ? out.slice(0, -given.length) : path.join(out, path.parse(name).name);
  if (/srt|vtt/.test(given ?? '') && given !== extension)
    throw new InputError(
      `${out}: only a transcript of that format is written as ${given}; choose another --out`,
    );
  const file = (suffix: string, isGiven = given === suffix): string =>
    path.resolve(isGiven ? out : stem + suffix);
  return {
    rttm: file('.rttm'),
    json: file('.diarization.json', given === '.json' && extension !== given),
    page: file('.html'),
    ...(extension && { transcript: file(`.speakers${extension}`, given === extension) }),
  };
}

/** Throws if a file is in the way. One that was edited is the user's. Returns the page's digests. */
function requireOwn({ page, ...others }: Files, inputs: string[]): string[] {
  requireReplaceable(page, pageTitled(TITLE));
  const earlier = fs.existsSync(page) ? readBytes(page) : Buffer.alloc(0);
  const marks = earlier.toString('latin1', earlier.lastIndexOf('</html>')).match(/<!--.*\n/g) ?? [];
  const isOurs = (file: string): boolean =>
    marks.some((mark) => mark === digestMark(readBytes(file)));
  for (const file of Object.values(others))
    requireReplaceable(file, { test: () => isOurs(file) }, inputs);
  return marks;
}

/** Checks the transcript and the files' places at once, and returns what writes the result. */
export function openOutput(
  { out, transcript: source }: { out: string; transcript?: string },
  { name, start, waveform }: DiarizedRecording,
): (result: Diarization) => Promise<Files> {
  const transcript = source === undefined ? undefined : readTranscript(source);
  const files = pathsOf(out, name, transcript?.extension);
  const inputs = source === undefined ? [] : [source];
  requireOwn(files, inputs);
  return async (result) => {
    const seconds = waveform.length / SAMPLE_RATE;
    const recording = { start, seconds, mp3: await encodeMp3(waveform) };
    const texts = new Map([
      [files.rttm, formatRttm(path.parse(name).name, result.segments)],
      [files.json, `${JSON.stringify({ version: JSON_VERSION, ...result }, null, 2)}\n`],
    ]);
    if (transcript && files.transcript)
      texts.set(
        files.transcript,
        withSpeakers(transcript, result.segments, { start, end: start + seconds }),
      );
    const marks = new Set([...requireOwn(files, inputs), ...[...texts.values()].map(digestMark)]);
    const page = timelinePage(`${TITLE} ${path.basename(name)}`, result, recording);
    writePrivately(files.page, page + [...marks].join(''));
    for (const [file, text] of texts) writeAtomically(file, text);
    return files;
  };
}
