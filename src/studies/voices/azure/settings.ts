// Where the services are and how to sign in, from flags and the environment. Keys come from the
// environment alone, because a command line is seen in process lists and histories.
import { InputError } from '../../../core/errors.js';

const TRANSLATOR = 'https://api.cognitive.microsofttranslator.com';

/** A resource's custom domain serves several services, each under its own path. */
const CUSTOM_DOMAIN = /\.(cognitiveservices|services\.ai)\.azure\.\w+$/;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

export interface AzureOptions {
  region?: string;
  endpoint?: string;
  /** By default `key` if one is set. */
  auth?: 'key' | 'entra';
  resourceId?: string;
  translatorEndpoint?: string;
}

export interface Resource {
  /** What the API's paths are added to. */
  base: string;
  /** Without it, Entra ID is used. */
  key?: string;
  region?: string;
  resourceId?: string;
}

const regional = (region: string): string => `https://${region}.tts.speech.microsoft.com`;

/** The address is never quoted, in case a key was pasted into it. */
function parseEndpoint(text: string, flag: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || url.username || url.password || url.search)
    throw new InputError(`${flag} must be an https address, with no query or password`);
  if (url.protocol !== 'https:' && !(url.protocol === 'http:' && LOOPBACK.test(url.hostname)))
    throw new InputError(`${flag} must use https, or credentials would be sent unencrypted`);
  return url;
}

function baseOf(url: URL, servicePath: string): string {
  const given = url.pathname.replace(/(\/cognitiveservices\/v1|\/translate)?\/*$/, '');
  return url.origin + (given || (CUSTOM_DOMAIN.test(url.hostname) ? servicePath : ''));
}

function regionCode(text: string | undefined): string | undefined {
  const code = text?.toLowerCase().replaceAll(' ', '');
  if (code === undefined || /^[a-z]{4,24}\d?$/.test(code)) return code;
  throw new InputError('a region is a name such as westeurope; for an address, use --endpoint');
}

export function azureSettings(
  options: AzureOptions,
  env: NodeJS.ProcessEnv = process.env,
): { speech: Resource; translator?: Resource } {
  const variable = (name: string): string | undefined => env[name]?.trim() || undefined;
  const secret = (name: string): string | undefined => {
    if (/^[!-~]*$/.test(variable(name) ?? '')) return variable(name);
    throw new InputError(`${name} holds a space or another character that is not valid in a key`);
  };
  const key = options.auth === 'entra' ? undefined : secret('AZURE_SPEECH_KEY');
  if (options.auth === 'key' && !key) throw new InputError('--auth key needs AZURE_SPEECH_KEY');

  // A flag overrides the environment, so --region also overrides AZURE_SPEECH_ENDPOINT.
  const endpoint =
    options.endpoint ?? (options.region ? undefined : variable('AZURE_SPEECH_ENDPOINT'));
  const url = endpoint === undefined ? undefined : parseEndpoint(endpoint, '--endpoint');
  // The portal shows this address for a resource without a custom domain. It does not synthesise.
  const portalRegion = /^(\w+)\.api\.cognitive\.microsoft\.com$/.exec(url?.hostname ?? '')?.[1];
  const region = regionCode(portalRegion ?? options.region ?? variable('AZURE_SPEECH_REGION'));
  const base = url && !portalRegion ? baseOf(url, '/tts') : region && regional(region);
  if (!base) {
    throw new InputError(
      'name the Speech resource with --region or --endpoint (or AZURE_SPEECH_REGION, AZURE_SPEECH_ENDPOINT)',
    );
  }

  const resourceId = options.resourceId ?? variable('AZURE_SPEECH_RESOURCE_ID');
  if (resourceId !== undefined && !/^\/subscriptions\/[!-"$-~]+$/i.test(resourceId)) {
    throw new InputError(
      'a resource ID looks like /subscriptions/ID/resourceGroups/GROUP/providers/Microsoft.CognitiveServices/accounts/NAME',
    );
  }
  if (!key && !resourceId && /\.tts\.speech\./.test(base))
    throw new InputError('set AZURE_SPEECH_KEY, or give --resource-id to sign in with Entra ID');
  const speech = { base, key, region, resourceId };

  const translatorKey = secret('AZURE_TRANSLATOR_KEY');
  const address = options.translatorEndpoint ?? variable('AZURE_TRANSLATOR_ENDPOINT');
  if (!translatorKey && address === undefined) return { speech };
  const access = translatorKey
    ? { key: translatorKey, region: regionCode(variable('AZURE_TRANSLATOR_REGION')) }
    : speech;
  const translatorUrl = parseEndpoint(address ?? TRANSLATOR, '--translator-endpoint');
  return {
    speech,
    translator: { ...access, base: baseOf(translatorUrl, '/translator/text/v3.0') },
  };
}
