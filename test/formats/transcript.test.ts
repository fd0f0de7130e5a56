import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { readTranscript, withSpeakers } from '../../src/formats/transcript/transcript.js';
import { fileWith, withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

const labelled = (content, host = 'host') =>
  withSpeakers(
    readTranscript(fileWith(content)),
    [
      { start: 0, end: 3, speaker: host },
      { start: 2.5, end: 6, speaker: 'guest' },
    ],
    { start: 0, end: 10 },
  );

/** «» mark what is expected to be added. */
function expectAdded(marked, host = undefined, save = (text) => text) {
  expect(labelled(save(marked.replace(/«.*?»/gs, '')), host)).toBe(marked.replace(/[«»]/g, ''));
}

const SRT = `1
00:00:00,500 --> 00:00:02,800 X1:10
{\\an8}«[host] »<i>Café\u00a0time,</i>
a --> b

2
00:00:02,900 --> 00:00:03,000

3
0:00:03.0-->0:00:05.5
«[guest] »42
4
00:00:08,000 --> 00:00:09,000
«[guest] »In a pause.`;

test.each([
  ['\n', (text) => text],
  ['\r\n', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['\r', (text) => `\ufeff${text}`],
])('SRT gets a speaker on each cue, and keeps all else, with %j', (newline, save) => {
  expectAdded(SRT.replaceAll('\n', newline), 'host', save);
});

test('WebVTT keeps its header, styles and notes, and timed words get their own voice', () => {
  expectAdded(
    `WEBVTT - a talk
Kind: captions

STYLE
::cue { color: red }

NOTE a cue that was taken out:
00:00.000 --> 00:01.000
stays out

intro
00:00.000 --> 00:02.000 align:start
«<v R&amp;D &lt;b&gt;>»<b>Hello</b>

00:02.000 --> 00:05.000
«<v R&amp;D &lt;b&gt;>»so«</v><v guest>»<00:02.600><c> yes</c><00:03.500><c> indeed</c>«</v>»
`,
    'R&D <b>',
  );
});

test.each([
  `{"id": 12345678901234567890, "text": "{\\"speaker\\": {", "segments": [{«"speaker": "guest", »"start": 2.0, "end": 5.0, "tokens": [1, 2], "mine": {}, "words": [
    {«"speaker": "host", »"word": "so", "start": 2.0, "end": 2.4},
    {«"speaker": "guest", »"word": "both", "start": 2.6, "end": 2.9},
    {«"speaker": "guest", »"word": "2024"}]}]}`,
  `{"words": [{«\n  "speaker": "host",»\n  "«previous_»speaker": "A", "word": "a", "start": 1, "end": 1}]}`,
  `{"chunks": [{«"speaker": "host", »"timestamp": [0, 2]}, {«"speaker": "guest", »"timestamp": [3, null]}]}`,
  `{"transcription": [{«"speaker": "guest", »"offsets": {"from": 3000, "to": 4000}}]}`,
  `[{«"speaker": "host", »"start": 0, "end": 1}]`,
])("Whisper's JSON gets a speaker on each segment and word, and keeps its text: %#", (marked) => {
  expectAdded(marked);
});

test('a cue outside the audio gets no speaker, and is counted', async () => {
  const late = '1\n01:00:00,000 --> 01:00:01,000\nLate\n';
  expect((await withStderr(() => expectAdded(late))).stderr).toMatch(/1 of 1 cues have no speaker/);
});

test.each([
  ['1\n00:00:01,000 --> 00:00:0x\nHi', /line 2: times look like/],
  ['1\n00:00:02,000 --> 00:00:01,000\nHi', /line 2: the cue ends before/],
  ['Just words.', /has no text with times/],
  ['{"text": "Just words."}', /has no text with times/],
  ['{"segments": [\n{"text": "Hi"}]}', /line 2: this segment has no start/],
  ['{"segments": [', /not valid JSON/],
])('%j is refused with its cause', (text, cause) => {
  expect(() => labelled(text)).toThrow(cause);
});

test('whatever text and names JSON holds, only speakers are added to it', () => {
  const random = new Random('transcripts');
  const text = () =>
    range(6)
      .map(() => random.pick(['{', '}', '"', '\\', '"speaker":', ' ', 'é']))
      .join('');
  for (let round = 0; round < 50; round++) {
    const [name, segment] = [
      text(),
      { [`${text()}.`]: { a: text() }, start: 0, end: 1, text: text() },
    ];
    const output = labelled(JSON.stringify({ segments: [segment] }, null, random.below(3)), name);
    expect(JSON.parse(output)).toEqual({ segments: [{ ...segment, speaker: name }] });
  }
});
