// Azure Speech and Translator on loopback, after Microsoft's "Text to speech REST API", "Translator
// 3.0: Translate" and their pages on authentication and status codes; and a stand-in for az.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { tree } from '../../support/files.js';
import { clips } from './clips.js';

export const KEY = 'speech0key0123456789abcdef012345';
export const TRANSLATOR_KEY = 'translator0key0123456789abcdef01';
export const RESOURCE_ID =
  '/subscriptions/0000/resourceGroups/group/providers/Microsoft.CognitiveServices/accounts/name';

export const listed = (Locale, name, Gender, LocalName = undefined) => ({
  Name: `Microsoft Server Speech Text to Speech Voice (${Locale}, ${name})`,
  DisplayName: name.replace('Neural', ''),
  LocalName: LocalName ?? name.replace('Neural', ''),
  ShortName: `${Locale}-${name}`,
  Gender,
  Locale,
  SampleRateHertz: '24000',
  VoiceType: 'Neural',
  Status: 'GA',
});

const VOICES = [
  listed('en-US', 'JennyNeural', 'Female'),
  listed('en-US', 'AriaNeural', 'Female'),
  listed('en-US', 'GuyNeural', 'Male'),
  listed('en-US', 'JennyMultilingualNeural', 'Female'),
  listed('en-US', 'Ollie:DragonHDLatestNeural', 'Male'),
  listed('en-US', 'ZiraRUS', 'Female'),
  listed('de-DE', 'KatjaNeural', 'Female'),
  listed('de-AT', 'JonasNeural', 'Male'),
  listed('zh-CN', 'YunxiNeural', 'Male', '云希'),
  listed('jv-ID', 'SitiNeural', 'Female'),
];

const TRANSLATIONS = { de: 'Der Markt öffnet früh.', 'zh-Hans': '市场开得很早。' };

export const AUDIO = clips(VOICES.length);

/** One voice element, and text with no bare mark in it. */
const SSML =
  /^<speak version="1.0" xmlns="http:\/\/www.w3.org\/2001\/10\/synthesis" xml:lang="[\w-]+"><voice name="([^"<]+)">((?:[^<&\p{Cc}]|&(?:amp|lt|gt|quot|apos);)+)<\/voice><\/speak>$/u;

const isLive = (token) => Number(/^token-\d+-until-(\d+)$/.exec(token)?.[1]) > Date.now();

function speech({ method, url, headers, voice }, voices) {
  const [, resource, token] = /^Bearer aad#(.+)#(.+)$/.exec(headers.authorization) ?? [];
  if (headers['ocp-apim-subscription-key'] !== KEY && !(resource === RESOURCE_ID && isLive(token)))
    return [401];
  if (method === 'GET' && url === '/cognitiveservices/voices/list')
    return [200, JSON.stringify(voices)];
  if (method !== 'POST' || url !== '/cognitiveservices/v1') return [404];
  if (headers['content-type'] !== 'application/ssml+xml') return [415];
  const place = voices.findIndex(({ ShortName }) => ShortName === voice);
  const isListed = headers['x-microsoft-outputformat'] === 'raw-16khz-16bit-mono-pcm';
  if (place < 0 || !isListed || !headers['user-agent']) return [400];
  return [200, AUDIO[place % AUDIO.length].subarray(44)];
}

function translator({ method, url, headers, body }) {
  const error = (code) => [
    Math.floor(code / 1000),
    JSON.stringify({ error: { code, message: 'No.' } }),
  ];
  const key = headers['ocp-apim-subscription-key'];
  const isMultiService =
    key === KEY ||
    (headers['ocp-apim-resourceid'] === RESOURCE_ID && isLive(headers.authorization?.slice(7)));
  if (key !== TRANSLATOR_KEY && !(isMultiService && headers['ocp-apim-subscription-region']))
    return error(401000);
  const query = new URLSearchParams(url.split('?')[1]);
  const to = query.get('to');
  if (method !== 'POST') return error(405000);
  if (query.get('api-version') !== '3.0') return error(400021);
  if (!headers['content-type']?.startsWith('application/json')) return error(415000);
  if (!JSON.parse(body)[0].Text) return error(400005);
  if (!TRANSLATIONS[to]) return error(400036);
  return [200, JSON.stringify([{ translations: [{ text: TRANSLATIONS[to], to }] }])];
}

/**
 * `interfere(request, response, nth)` sees each request first, with its number among those for the
 * same voice. It may return [status, body, headers] to answer instead, or 'handled'.
 */
export async function mockAzure({ onTestFinished }, interfere = undefined, voices = VOICES) {
  const requests = [];
  const server = http.createServer(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const body = String(await buffer(incoming));
    const [, voice, text] = SSML.exec(body) ?? [];
    const request = { method, url, headers, body, voice, text, at: Date.now() };
    requests.push(request);
    const nth = requests.filter((each) => each.voice === voice).length;
    const answer =
      (await interfere?.(request, response, nth)) ||
      (url.startsWith('/translate?') ? translator(request) : speech(request, voices));
    if (answer === 'handled') return;
    request.status = answer[0];
    response.writeHead(answer[0], answer[2]).end(answer[1]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    requests,
    spoken: () => requests.filter(({ voice }) => voice),
  };
}

/** A folder to use as the whole PATH, so that no real az can run. `instead` replaces its code. */
export function fakeAz({ lifeSeconds = 3600, waitSeconds = 0, instead = undefined } = {}) {
  const code = `setTimeout(() => {
    const expires_on = Math.ceil(Date.now() / 1000 + ${lifeSeconds});
    const accessToken = 'token-' + process.pid + '-until-' + 1000 * expires_on;
    console.log(JSON.stringify({ accessToken, expires_on, tokenType: 'Bearer' }));
  }, ${1000 * waitSeconds});`;
  const log = `require('fs').appendFileSync(__dirname + '/calls', process.argv.slice(2).join(' ') + '\\n');`;
  const folder = tree({ az: `#!${process.execPath}\n${log}\n${instead ?? code}`, calls: '' });
  fs.chmodSync(path.join(folder, 'az'), 0o755);
  const calls = () => fs.readFileSync(path.join(folder, 'calls'), 'utf8').split('\n').slice(0, -1);
  return { folder, calls };
}

/** Sets aside any real Azure settings and az of whoever runs the tests. */
export function isolateFromAzure() {
  for (const name of Object.keys(process.env))
    if (name.startsWith('AZURE_')) Reflect.deleteProperty(process.env, name);
  process.env.PATH = tree({});
}
