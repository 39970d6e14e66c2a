/** Classic BPF: the instructions, and how filters become them. Not API. */
@NullMarked
package io.packetmmap.internal.bpf;

import org.jspecify.annotations.NullMarked;
