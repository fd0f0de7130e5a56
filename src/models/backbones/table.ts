import { Registry } from '../../host/registry.js';
import { campplus } from './campplus.js';
import { ecapa } from './ecapa.js';
import { resnet34, wespeakerResnet34 } from './resnet.js';
import { statistics } from './statistics.js';

export const BACKBONES = new Registry('backbones', [
  ecapa,
  campplus,
  resnet34,
  wespeakerResnet34,
  statistics,
]);
