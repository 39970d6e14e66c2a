/** Opening, binding and filtering packet sockets, from a plan. Not API. */
@NullMarked
package io.packetmmap.internal.socket;

import org.jspecify.annotations.NullMarked;
