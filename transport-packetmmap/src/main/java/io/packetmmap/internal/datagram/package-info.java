/** Between payloads with addresses and whole frames. Loads no native code. Not API. */
@NullMarked
package io.packetmmap.internal.datagram;

import org.jspecify.annotations.NullMarked;
