import { Registry } from '../../core/registry.js';
import { ecapa } from './ecapa.js';
import { resnet34 } from './resnet.js';

export const BACKBONES = new Registry('backbones', [ecapa, resnet34]);
