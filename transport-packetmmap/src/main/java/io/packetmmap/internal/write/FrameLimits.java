package io.packetmmap.internal.write;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import java.io.IOException;

/** The kernel's rules on the length of a frame that is sent. It skips one that breaks them in silence. */
public final class FrameLimits {

    /** Where an Ethernet frame has its outer EtherType, and the one behind a tag. */
    public static final int OUTER_TYPE = Ethernet.TYPE;

    public static final int INNER_TYPE = OUTER_TYPE + Ethernet.TAG_LENGTH;

    private final int linkHeader;
    private final boolean anyTagIsFree;

    /**
     * @param anyTagIsFree whether each kind of VLAN tag may go beyond the MTU, as behind a virtio header, or only 802.1Q
     */
    public FrameLimits(int linkHeader, boolean anyTagIsFree) {
        this.linkHeader = linkHeader;
        this.anyTagIsFree = anyTagIsFree;
    }

    public int least() {
        return Math.max(1, linkHeader);
    }

    /** Returns the length of the longest untagged frame. */
    public long most(int mtu) {
        return (long) mtu + linkHeader;
    }

    public IOException tooShort(int length, String link) {
        return new IOException("a frame of " + length + " bytes is too short: the least on " + link + " is " + least());
    }

    /** Throws unless its VLAN tag allows a frame to be longer than {@link #most}. */
    public void checkBeyondMtu(int length, int outerType, int innerType, int mtu, String link) throws IOException {
        boolean tagged = EtherType.isVlanTag(outerType);
        boolean tagIsFree = outerType == EtherType.VLAN || (tagged && anyTagIsFree);
        long allowed = most(mtu) + (tagIsFree ? Ethernet.TAG_LENGTH : 0);
        if (length <= allowed) {
            return;
        }
        long withTags = most(mtu)
                + (!tagged ? 0 : EtherType.isVlanTag(innerType) ? 2 * Ethernet.TAG_LENGTH : Ethernet.TAG_LENGTH);
        String cure = length <= withTags
                ? ". Its VLAN tag counts against the MTU here: raise the MTU by " + (withTags - allowed)
                : "";
        throw new IOException("a frame of " + length + " bytes is too long: the most on " + link + " is " + allowed
                + ", with its MTU of " + mtu + cure);
    }
}
