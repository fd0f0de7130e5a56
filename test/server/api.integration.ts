import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { expect, test } from 'vitest';
import { looped } from '../../src/core/vectors.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { walkFiles } from '../../src/host/files.js';
import { ROUTES } from '../../src/server/serve.js';
import { fileWith, json, smallCorpus, until, voxmetric } from '../support/files.js';
import { wavOf } from '../support/recordings.js';
import { formOf, served } from '../support/server.js';

const [a, b, other] = walkFiles(smallCorpus({ train: 2, valid: 0, test: 0 }, 2, 4)).map((file) => ({
  file,
}));
const samples = await decodeAudio(b.file);
const long = { file: fileWith(wavOf([looped(samples, 0, 400 * 16_000)]), 'long.wav') };
const pair = { reference: a, question: b };

/** Every answer is held to the schema that the OpenAPI document gives for it. */
async function post(url, route, parts, init = {}) {
  const response = await fetch(`${url}/v1/${route}`, {
    method: 'POST',
    body: formOf(parts),
    ...init,
  });
  const body = await (response.headers.get('content-type').includes('json')
    ? response.json()
    : response.text());
  if (response.ok) ROUTES.find((each) => each.path === `/v1/${route}`).answer.parse(body);
  return { status: response.status, body };
}

const refusal = (status, code, message = /./) => ({
  status,
  body: { code, message: expect.stringMatching(message) },
});

test('verify answers as infer does, and the report holds a file name as text', async () => {
  const { url } = await served();
  const expected = json([
    'infer',
    '--model',
    'starter',
    '--reference',
    a.file,
    '--question',
    b.file,
  ]);
  const { body } = await post(url, 'verify', pair);
  const near = (key) => [key, expect.closeTo(expected[key], 4)];
  expect(body).toMatchObject({
    ...expected,
    ...Object.fromEntries(['score', 'threshold', 'llr'].map(near)),
    referenceScores: [expect.closeTo(expected.score, 4)],
    model: 'starter',
    path: 'upload.wav',
  });
  expect(body.speech.question.reduce((sum, { start, end }) => sum + end - start, 0)).toBeCloseTo(
    body.speechSeconds,
    2,
  );
  const many = await post(url, 'verify', {
    reference: [a, b],
    question: [other, { ...a, name: 'x.wav' }],
    threshold: '0.9',
  });
  expect(many.body.results).toMatchObject([{ threshold: 0.9 }, { path: 'x.wav' }]);
  const report = await post(url, 'report', { ...pair, question: { ...b, name: '<i>.wav' } });
  expect(report.body).toMatch(/Voice comparison report[^]*&#60;i&#62;\.wav/);
  const { vector } = (await post(url, 'embed', { audio: a })).body;
  expect(vector[0]).toBeCloseTo(
    json(['embed', a.file, '--model', 'starter']).embeddings[0].vector[0],
    4,
  );
  const { paths } = await (await fetch(`${url}/openapi.json`)).json();
  expect(
    paths['/v1/verify'].post.requestBody.content['multipart/form-data'].schema.required,
  ).toEqual(['reference', 'question']);
  expect(await (await fetch(`${url}/health`)).json()).toEqual({ status: 'ok' });
});

test('people are enrolled, named in a file and live, and removed; the log has none of it', async () => {
  const { url, child, ended, cwd } = await served();
  expect(await post(url, 'identify', { audio: b })).toEqual(refusal(409, 'nobody-enrolled'));
  await Promise.all([
    post(url, 'enrol', { name: 'Zoë', audio: a }),
    post(url, 'enrol', { name: '__proto__', audio: other }),
  ]);
  expect((await post(url, 'identify', { audio: b })).body).toMatchObject({
    speaker: 'Zoë',
    cloningChecked: false,
  });
  const { stream } = (await post(url, 'live/start', { sampleRate: '16000' })).body;
  const chunk = (data) => ({
    stream,
    samples: { file: fileWith(Int16Array.from(data, (x) => 32_767 * x)) },
  });
  const events = [];
  await until(async () => {
    events.push(
      ...(await post(url, 'live/push', chunk(events.length ? new Float32Array(8_000) : samples)))
        .body.events,
    );
    return events.at(-1)?.isFinal;
  });
  expect(events.at(-1).result.speaker).toBe('Zoë');
  await post(url, 'live/stop', { stream });
  expect(await post(url, 'live/push', chunk(samples))).toEqual(refusal(404, 'no-such-stream'));
  expect((await post(url, 'remove', { name: 'Zoë' })).body.people).toMatchObject([
    { name: '__proto__' },
  ]);
  expect(await post(url, 'remove', { name: 'Zoë' })).toEqual(refusal(404, 'not-enrolled'));
  expect(fs.statSync(path.join(cwd, 'gallery.json')).mode & 0o77).toBe(0);
  child.kill('SIGTERM');
  const { status, stderr } = await ended;
  expect(status).toBe(0);
  expect(stderr).toMatch(/POST \/v1\/enrol 200/);
  expect(stderr).not.toMatch(/Zoë|upload\.wav|\d\.\d{4}/);
});

test('bad requests get their codes, and no path is opened', async () => {
  const { url } = await served(['--max-seconds', 60, '--max-megabytes', 3]);
  const upload = (content) => ({ ...pair, question: { file: fileWith(content) } });
  const slow = wavOf([looped(samples, 0, 61 * 8_000)], 8_000);
  for (const [parts, ...expected] of [
    [{ ...pair, question: b.file }, 400, 'bad-input', /no path or URL/],
    [{ reference: a }, 400, 'bad-input', /question: this file is missing/],
    [{ ...pair, speaker: 'x' }, 400, 'bad-input', /choose from: reference/],
    [{ ...pair, threshold: 'high' }, 400, 'bad-input', /threshold: must be/],
    [upload('not audio at all'), 422, 'bad-audio'],
    [upload(`#EXTM3U\n#EXTINF:1,\n${b.file}\n`), 422, 'bad-audio'],
    [upload(wavOf([new Float32Array(32_000)])), 422, 'no-speech'],
    [upload(slow), 413, 'too-long'],
    [{ ...pair, question: long }, 413, 'too-large'],
  ])
    expect(await post(url, 'verify', parts)).toEqual(refusal(...expected));
  expect(await post(url, 'detect', { audio: a })).toEqual(refusal(409, 'no-spoof-head'));
  const asJson = {
    body: JSON.stringify({ reference: a.file }),
    headers: { 'content-type': 'application/json' },
  };
  expect(await post(url, 'verify', {}, asJson)).toEqual(refusal(415, 'bad-input', /uploaded file/));
  // A stream declares no length.
  const { body, headers } = new Response(formOf({ ...pair, question: long }));
  expect(await post(url, 'verify', {}, { body, headers, duplex: 'half' })).toEqual(
    refusal(413, 'too-large'),
  );
  expect(await post(url, 'verify', {}, { body: 'nonsense', headers })).toEqual(
    refusal(400, 'bad-input'),
  );
  expect((await post(url, 'verify', pair)).status).toBe(200);
});

test("other sites' pages are refused, and other machines need a token", async () => {
  const { url } = await served();
  const statusWith = (headers, route = '/v1/people') =>
    new Promise((resolve) =>
      http.get(url + route, { headers }, (response) => resolve(response.resume().statusCode)),
    );
  expect(await statusWith({ origin: url, 'sec-fetch-site': 'same-origin' })).toBe(200);
  for (const headers of [
    { origin: 'http://site.invalid' },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
    { 'sec-fetch-site': 'cross-site' },
    { host: 'site.invalid' },
  ])
    expect(await statusWith(headers), JSON.stringify(headers)).toBe(403);
  expect(await statusWith({ 'sec-fetch-site': 'cross-site' }, '/')).toBe(200);
  for (const flags of [
    ['--host', '0.0.0.0'],
    ['--host', '::'],
    ['--token', 'short'],
  ])
    expect(voxmetric(['serve', '--port', 0, ...flags])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/token/),
    });

  const token = 'a-long-enough-token';
  const guarded = await served([], { VOXMETRIC_TOKEN: token });
  const withToken = (given) =>
    post(guarded.url, 'verify', pair, { headers: { authorization: `Bearer ${given}` } });
  expect(await withToken('another')).toEqual(refusal(401, 'unauthorized'));
  expect((await withToken(token)).status).toBe(200);
  expect((await fetch(`${guarded.url}/v1/%70eople`)).status).toBe(401);
});

test('a full queue refuses, a client that leaves frees its place, and SIGTERM lets requests finish', async () => {
  const { url, child, ended } = await served(['--max-queue', 2]);
  const order = [];
  const send = (name, question, signal) =>
    post(url, 'verify', { reference: a, question }, { signal }).then(
      (answer) => (order.push(name), answer),
    );
  // An upload that never ends holds a place.
  const leaving = new AbortController();
  const { headers } = new Response(formOf(pair));
  const stalled = () =>
    fetch(`${url}/v1/verify`, {
      method: 'POST',
      headers,
      body: new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from('--')) }),
      duplex: 'half',
      signal: leaving.signal,
    }).catch(() => undefined);
  const held = [stalled(), stalled()];
  await until(async () => (await post(url, 'verify', pair)).status === 429);
  leaving.abort();
  await Promise.all(held);
  await until(async () => (await post(url, 'verify', pair)).status === 200);

  const gone = new AbortController();
  const cancelled = send('cancelled', long, gone.signal).catch(({ name }) => name);
  await send('beside', b);
  gone.abort();
  expect(await cancelled).toBe('AbortError');

  const slow = until(async () => (await send('long', long)).status === 200);
  await until(async () => (await send('short', b)).status === 200);
  child.kill('SIGTERM');
  await slow;
  expect(order.at(-1)).toBe('long');
  expect(await ended).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/cancelled, as the client left/),
  });
});
