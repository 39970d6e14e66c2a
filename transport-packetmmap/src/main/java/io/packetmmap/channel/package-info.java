/** The channels, their options and their event loop. */
@NullMarked
package io.packetmmap.channel;

import org.jspecify.annotations.NullMarked;
