package io.packetmmap.internal.udp;

/** What a ring takes of its interface's datagrams, from the least to the most. The ordinary socket takes the rest. */
enum Share {
    NONE,
    /** Those to the groups that the socket has joined. Every socket gets these, so others on the port do not matter. */
    GROUPS,
    /** Those to this host alone, as far as a fanout gives them to this ring. Each member needs all of the others. */
    UNICAST,
    ALL
}
