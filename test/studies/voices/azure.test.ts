// Rules that need no request: addresses, the choice of voices, languages and billing.
import { expect, test } from 'vitest';
import { azureSettings } from '../../../src/studies/voices/azure/settings.js';
import { billedCharacters, isPlainNeural } from '../../../src/studies/voices/azure/speech.js';
import { translatorCode } from '../../../src/studies/voices/azure/translator.js';
import { PASSAGE } from '../../../src/studies/voices/passage.js';
import { KEY, listed, RESOURCE_ID } from './azure-mock.js';

const env = { AZURE_SPEECH_KEY: KEY };
const OWN = 'https://name.cognitiveservices.azure.com';

test.for([
  [{ region: 'West Europe' }, 'https://westeurope.tts.speech.microsoft.com'],
  [
    { endpoint: 'https://eastus2.api.cognitive.microsoft.com/' },
    'https://eastus2.tts.speech.microsoft.com',
  ],
  [{ endpoint: `${OWN}/` }, `${OWN}/tts`],
  [{ endpoint: `${OWN}/tts/cognitiveservices/v1` }, `${OWN}/tts`],
  [{ endpoint: 'http://localhost:5000/' }, 'http://localhost:5000'],
])('%j is reached at %s', ([options, base]) => {
  expect(azureSettings(options, env).speech.base).toBe(base);
});

test('a flag overrides the environment', () => {
  const all = { ...env, AZURE_SPEECH_ENDPOINT: OWN, AZURE_SPEECH_RESOURCE_ID: RESOURCE_ID };
  expect(azureSettings({}, all).speech).toMatchObject({ base: `${OWN}/tts`, key: KEY });
  expect(azureSettings({ region: 'eastus', auth: 'entra' }, all).speech).toEqual({
    base: 'https://eastus.tts.speech.microsoft.com',
    region: 'eastus',
    resourceId: RESOURCE_ID,
  });
});

test('translation is on only when it is set up', () => {
  expect(azureSettings({ endpoint: OWN }, env).translator).toBeUndefined();
  expect(azureSettings({ endpoint: OWN, translatorEndpoint: OWN }, env).translator).toMatchObject({
    base: `${OWN}/translator/text/v3.0`,
    key: KEY,
  });
  expect(azureSettings({ endpoint: OWN }, { AZURE_TRANSLATOR_KEY: 'other' }).translator).toEqual({
    base: 'https://api.cognitive.microsofttranslator.com',
    key: 'other',
  });
});

test.for([
  [{}, env, /--region or --endpoint/],
  [{ region: 'eastus' }, {}, /AZURE_SPEECH_KEY, or give --resource-id/],
  [{ region: 'eastus', auth: 'key' }, {}, /needs AZURE_SPEECH_KEY/],
  [{ region: KEY }, env, /a region is a name/],
  [{ endpoint: 'http://speech.invalid' }, env, /must use https/],
  [{ endpoint: `${OWN}?key=${KEY}` }, env, /no query/],
  [{ endpoint: OWN, resourceId: KEY }, {}, /a resource ID looks like/],
  [
    { endpoint: OWN },
    { AZURE_SPEECH_KEY: `${KEY}\n${KEY}` },
    /character that is not valid in a key/,
  ],
])('bad settings are refused without being quoted (%#)', ([options, variables, message]) => {
  expect(() => azureSettings(options, variables)).toThrow(message);
  expect(() => azureSettings(options, variables)).not.toThrow(KEY);
});

test.for([
  ['en-US', 'JennyNeural', true],
  ['zh-CN-sichuan', 'YunxiNeural', true],
  ['xx-HD', 'AnnNeural', true],
  ['en-US', 'AvaMultilingualNeural', false],
  ['en-US', 'Ollie:DragonHDLatestNeural', false],
  ['en-US', 'JennyNeuralV2', false],
])('%s-%s is plain: %s', ([locale, name, isPlain]) => {
  expect(isPlainNeural(listed(locale, name, 'Female'))).toBe(isPlain);
});

test('each locale is translated into the script that its voices read', () => {
  const codes = {
    'de-AT': 'de',
    'fil-PH': 'fil',
    'fr-CA': 'fr-ca',
    'pt-BR': 'pt',
    'pt-PT': 'pt-pt',
    'zh-CN-liaoning': 'zh-Hans',
    'zh-TW': 'zh-Hant',
    'sr-RS': 'sr-Cyrl',
    'sr-Latn-RS': 'sr-Latn',
    'mn-MN': 'mn-Cyrl',
    'iu-Cans-CA': 'iu',
  };
  expect(Object.keys(codes).map(translatorCode)).toEqual(Object.values(codes));
});

test('code points are billed once, and Chinese characters twice', () => {
  expect(['a b.', '😀', '市场。', '山へ', '한글'].map(billedCharacters)).toEqual([4, 1, 5, 3, 2]);
});

test('the passage has about 250 words', () => {
  expect(PASSAGE.trim().split(/\s+/).length / 250).toBeCloseTo(1, 1);
});
