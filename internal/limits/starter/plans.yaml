# The plans that your app sells, and what each lets one signed-in user (an "owner") do.
#
#   Check it:  governor plans check plans.yaml
#   Use it:    governor dev --plans plans.yaml

# From the unpaid plan to the best one.
plans:
  - name: free
  - name: pro
    entitlements: [pro] # the RevenueCat entitlement ids that grant this plan

# What your app counts. The names are yours. A limit is a number or "unlimited", and 0 blocks.
actions:
  chat:
    per: owner # all of a user's agents share the limit
    window: month # or day, week, billing, lifetime
    limits: { free: 20, pro: 2000 }
    guestLimit: 3 # for an anonymous sign-in
  image:
    per: owner
    window: day
    limits: { free: 0, pro: 50 }

# Refuse any action that is not listed above, so that a misspelt name is not free to use.
unlisted: refuse
