package io.packetmmap.codec;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;

/**
 * One 802.1Q or 802.1ad tag.
 *
 * @param tpid the EtherType that starts the tag, one that {@link EtherType#isVlanTag} accepts
 * @param id the VLAN, 0 to 4095
 * @param priority the priority code point, 0 to 7
 * @param dropEligible whether the frame may be dropped first under congestion
 */
public record VlanTag(int tpid, int id, int priority, boolean dropEligible) {

    private static final int DROP_ELIGIBLE = 0x1000;
    private static final int PRIORITY_SHIFT = 13;

    /** Checks the ranges. */
    public VlanTag {
        if (!EtherType.isVlanTag(tpid)) {
            throw new IllegalArgumentException(
                    "tpid: " + EtherType.toString(tpid) + " (expected: 0x8100, 0x88a8 or 0x9100)");
        }
        Fields.checkRange("id", id, 0, Ethernet.MAX_VLAN_ID);
        Fields.checkRange("priority", priority, 0, 7);
    }

    /** Returns an 802.1Q tag of priority 0. */
    public static VlanTag of(int id) {
        return new VlanTag(EtherType.VLAN, id, 0, false);
    }

    static VlanTag decode(int tpid, int tci) {
        return new VlanTag(tpid, tci & Ethernet.MAX_VLAN_ID, tci >>> PRIORITY_SHIFT, (tci & DROP_ELIGIBLE) != 0);
    }

    int tci() {
        return (priority << PRIORITY_SHIFT) | (dropEligible ? DROP_ELIGIBLE : 0) | id;
    }

    @Override
    public String toString() {
        return EtherType.toString(tpid) + " vlan " + id + " priority " + priority + (dropEligible ? " DEI" : "");
    }
}
