/** What is written to a channel or a station, as frames. Loads no native code. Not API. */
@NullMarked
package io.packetmmap.internal.write;

import org.jspecify.annotations.NullMarked;
