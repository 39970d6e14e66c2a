package io.packetmmap.codec;

/** Gives a packet its flow's key, with as much of its {@link Enclosure} as the user has asked for. */
final class FlowKeys {
    boolean vlansApart;
    boolean tunnelsApart;

    private final FlowKey probe = new FlowKey();

    FlowKey newKey(Walk walk) {
        long[] network = network(walk);
        return new FlowKey().set(walk, network.length == 0 ? network : network.clone());
    }

    /** Returns a key for one look-up, which the next call changes. */
    FlowKey probe(Walk walk) {
        return probe.set(walk, network(walk));
    }

    private long[] network(Walk walk) {
        return vlansApart || tunnelsApart ? walk.enclosure().network(vlansApart, tunnelsApart) : Enclosure.NOTHING;
    }
}
